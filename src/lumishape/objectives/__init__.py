"""What a design maximises, and for which receiver. docs/development.md shows how to add an objective."""

import lazy_loader

# __init__.pyi lists what other packages may use.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
