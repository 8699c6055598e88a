from ._files import read_channel
from ._impulse_responses import folder_decay_time
from ._response import read_response
from ._samples import read_samples

__all__ = [
    "folder_decay_time",
    "read_channel",
    "read_response",
    "read_samples",
]
