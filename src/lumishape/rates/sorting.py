"""A stable merge sort, which compiles far faster than NumPy's."""

import numpy as np

from lumishape.runtime.checks import Array
from lumishape.runtime.compile import helper


@helper
def merge_runs(values: Array, tags: np.ndarray, spare: Array, spare_tags: np.ndarray, run: int) -> None:
    """Sort values in place, with their tags. They come in sorted runs of length `run`."""
    count = len(values)
    while run < count:
        for start in range(0, count, 2 * run):
            middle = min(start + run, count)
            end = min(start + 2 * run, count)
            left = start
            right = start + run
            for at in range(start, end):
                if left < middle and (right >= end or values[left] <= values[right]):
                    spare[at] = values[left]
                    spare_tags[at] = tags[left]
                    left += 1
                else:
                    spare[at] = values[right]
                    spare_tags[at] = tags[right]
                    right += 1
        for at in range(count):
            values[at] = spare[at]
            tags[at] = spare_tags[at]
        run *= 2
