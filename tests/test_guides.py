"""Runs the commands of the README and of each guide in order, as a user would, but at small sizes."""

import re
import shlex
import sys

import pytest
from commands import BIN, ROOT, run

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs/guides").glob("*.md"))]
SMALLER = {
    "placements=100": "placements=2",
    "M=4,8": "M=4",
    "seed=0,1,2": "seed=0,1",
    "method=ae,fa,zf_ao alpha=0.1,0.5 snr_db=55,65,75": "method=ae,fa alpha=0.1,0.5 snr_db=55,60,65 M=4",
    "gradient,textbook M=8": "gradient,textbook M=2",
    "n_trials=20": "n_trials=2",
    "coverage.enabled=true": "coverage.enabled=true coverage.points=2",
    "walk.enabled=true": "walk.enabled=true walk.reports=4",
    "hardware=white_led M=4": "hardware=white_led M=2 hardware.symbol_rate=100e6",
    "link.code=ldpc": "link.code=ldpc link.frame_bits=1024 link.frames=100",
    "submitit_slurm hydra.launcher.partition=NAME": "submitit_local",
}
NOT_OURS = ("make", "wandb")  # the first installs, and the second needs a server


def steps(page, folder):
    """Yield the arguments of each command on the page. A block of Python that opens a saved run is one too."""
    for language, block in re.findall(r"^```(\w+)\n(.*?)^```", page.read_text(), re.S | re.M):
        if language == "python" and "ls.load(" in block:
            (folder / "block.py").write_text(block)
            yield ["python", "block.py"]
        for line in block.replace("\\\n", " ").splitlines() if language == "sh" else ():
            for full, small in SMALLER.items():
                line = line.replace(full, small)
            if not line.startswith(NOT_OURS):
                yield shlex.split(line)


def shortened(arguments):
    """Return a command of train.py with a short training, if its method trains."""
    methods = next((each for each in arguments if each.startswith("method=")), "method=ae")
    steps = ["method.steps=20"] if re.search("=(ae|network|direct)", methods) else []
    return [*arguments[:2], *steps, "eval_draws=64", *arguments[2:]]


@pytest.mark.slow
@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_the_commands_run(page, tmp_path):
    for name in ("docs", "train.py", "evaluate.py"):
        (tmp_path / name).symlink_to(ROOT / name)
    for arguments in steps(page, tmp_path):
        program, first, *rest = shortened(arguments) if arguments[1] == "train.py" else arguments
        command = [sys.executable, tmp_path / first] if program == "python" else [BIN / program, first]
        done = run([*command, *rest], tmp_path, env={} if "hydra/launcher=joblib" in rest else None)
        assert "has no effect" not in done.stdout + done.stderr, arguments
    assert list(tmp_path.glob("outputs/**/result.json"))


def test_the_guides_show_their_example_files_as_they_are():
    guides = "".join(page.read_text() for page in PAGES)
    linked = "own_parts.py", "direct.py", "oscilloscope.py", "recording.py"
    examples = [path for kind in ("py", "yaml", "csv") for path in (ROOT / "docs/examples").rglob(f"*.{kind}")]
    for path in examples:
        assert (path.name if path.name in linked else path.read_text()) in guides, path
