from ._files import read_channel
from ._response import read_response
from ._samples import read_samples

__all__ = [
    "read_channel",
    "read_response",
    "read_samples",
]
