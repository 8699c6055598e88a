import numpy as np
import pytest

from lumishape import Design, InputError

DESIGN = Design([[0.5, -0.5], [0.25, 0.0]], [[0.25] * 4, [0.5, 0.5, 0, 0]], orders=[4, 2])


def test_drives_are_the_precoded_levels_with_any_leading_axes():
    drives = DESIGN.drive([[[0, 1]], [[2, 0]]])
    np.testing.assert_allclose(drives, [[[-1, -1 / 4]], [[2 / 3, 1 / 12]]])


@pytest.mark.parametrize("symbols", [[0], [0, 2], [-1, 0], [0.5, 0], "01", [0, np.nan]])
def test_symbols_that_the_design_does_not_have_are_refused(symbols):
    with pytest.raises(InputError, match="symbols"):
        DESIGN.drive(symbols)
