"""Finds the folders conf/ and sweeps/, in a checkout or in an installed package."""

from pathlib import Path

_PACKAGE = Path(__file__).resolve().parents[1]

# A wheel holds them inside the package; a checkout keeps them at its top.
HOME = _PACKAGE if (_PACKAGE / "conf").is_dir() else _PACKAGE.parents[1]
# Hydra searches here for sweeps/. In the package itself, it would take transmitter/ and problem/ for config groups.
ABOVE_SWEEPS = HOME / "conf" if HOME == _PACKAGE else HOME
LAUNCH_VARIABLE = "LUMISHAPE_LAUNCH"  # launchers' workers inherit it
