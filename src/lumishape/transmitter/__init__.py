"""What the LEDs send: constellations, the map from symbols to drives, and the limits on drives."""

import lazy_loader

# __init__.pyi lists what other packages may use.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
