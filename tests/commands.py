"""Running the commands as a user does."""

import json
import os
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parents[1]
BIN = Path(sys.executable).parent


def run(command, cwd, env=None, ok=True):
    environment = {key: value for key, value in (os.environ | (env or {})).items() if value is not None}
    done = subprocess.run(
        list(map(str, command)),
        cwd=cwd,
        env=environment,
        text=True,
        capture_output=True,
        stdin=subprocess.DEVNULL,
        timeout=600,
    )
    assert (done.returncode == 0) == ok, done.stdout + done.stderr
    return done


def script(name, *arguments):
    return [sys.executable, str(ROOT / f"{name}.py"), *map(str, arguments)]


def result_of(name, folder, *arguments, **options):
    folder.parent.mkdir(parents=True, exist_ok=True)
    run(script(name, "logger=none", f"hydra.run.dir={folder}", *arguments), folder.parent, **options)
    return read(folder)


def read(folder):
    return json.loads((folder / "result.json").read_text())


def refusal(name, cwd, *arguments):
    """Return the one line with which the command refuses."""
    (line,) = run(script(name, *arguments), cwd, ok=False).stderr.splitlines()
    assert line.startswith("error: ")
    return line


def wandb_records(folder):
    """Return the summary and the records of the one W&B run in a folder."""
    (log,) = folder.glob("wandb/offline-run-*/*.wandb")
    inspect = [BIN / "wandb", "leet", "inspect", "--json", log]
    return json.loads(run([*inspect, "--summary"], folder).stdout), run(inspect, folder).stdout
