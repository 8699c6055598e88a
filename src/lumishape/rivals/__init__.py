"""The simpler designs that a run is compared with. Each has every freedom but the one under study."""

import lazy_loader

# __init__.pyi lists what other packages may use.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
