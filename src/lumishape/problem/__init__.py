"""What every method receives and returns, and the channel draws that it may use."""

import lazy_loader

# __init__.pyi lists what other packages may use.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
