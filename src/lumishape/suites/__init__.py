"""Named problems, and the best designs that are known for them."""

import lazy_loader

# __init__.pyi lists what other packages may use.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
