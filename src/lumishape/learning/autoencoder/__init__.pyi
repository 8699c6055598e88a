from ._method import Autoencoder
from ._module import AutoencoderModule

__all__ = [
    "Autoencoder",
    "AutoencoderModule",
]
