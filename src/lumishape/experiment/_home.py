"""Where conf/ and sweeps/ are, and where a job finds its sweep."""

from pathlib import Path

_PACKAGE = Path(__file__).resolve().parents[1]

# A wheel holds them inside the package; a checkout keeps them at its top.
HOME = _PACKAGE if (_PACKAGE / "conf").is_dir() else _PACKAGE.parents[1]
LAUNCH_VARIABLE = "LUMISHAPE_LAUNCH"  # launchers' workers inherit it
