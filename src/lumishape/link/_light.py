"""The light that a link really sends."""

from collections.abc import Sequence

import numpy as np

from lumishape.runtime import Array
from lumishape.transmitter import light_of


def sent_light(mean_drives: Sequence[Array], steady: Array | None) -> tuple[list[float], list[float]]:
    """Return each LED's mean light over all blocks, and that of its worst block, from each block's mean drives [N].

    The worst is the farthest from the `steady` drives, or without those from the mean.
    """
    blocks = np.array(mean_drives)
    mean = blocks.mean(axis=0)
    worst = np.abs(blocks - (mean if steady is None else steady)).argmax(axis=0)
    return light_of(mean).tolist(), light_of(blocks[worst, np.arange(len(mean))]).tolist()
