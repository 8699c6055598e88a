"""Running the commands as a user does."""

import atexit
import json
import multiprocessing
import os
import runpy
import signal
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).parents[1]
BIN = Path(sys.executable).parent

_FORKS = multiprocessing.get_context("forkserver")
_FORKS.set_forkserver_preload(["warm"])


def _as_main(arguments, cwd, environment, folder):
    for number, name in ((1, "stdout"), (2, "stderr")):
        os.dup2(os.open(folder / name, os.O_WRONLY | os.O_CREAT), number)
    os.chdir(cwd)
    os.environ.clear()
    os.environ.update(environment)
    signal.signal(signal.SIGINT, signal.default_int_handler)  # a background shell ignores it
    media = sys.modules["wandb.sdk.data_types._private"].MEDIA_TMP
    media.name = tempfile.mkdtemp(dir=folder)  # every fork would share the server's, and delete it at its exit
    sys.argv = arguments
    sys.path.insert(0, str(Path(arguments[0]).parent))
    try:
        runpy.run_path(arguments[0], run_name="__main__")
    finally:
        atexit._run_exitfuncs()


class start:
    """A Python script that runs in a process of its own."""

    def __init__(self, command, cwd, environment=None):
        self.command, self.folder = list(map(str, command)), tempfile.TemporaryDirectory()
        self.process = _FORKS.Process(
            target=_as_main, args=(self.command[1:], cwd, environment or dict(os.environ), Path(self.folder.name))
        )
        self.process.start()

    def wait(self):
        self.process.join(600)
        self.process.kill()
        with self.folder as name:
            printed = [(Path(name) / stream).read_text() for stream in ("stdout", "stderr")]
        return subprocess.CompletedProcess(self.command, self.process.exitcode, *printed)


def run(command, cwd, env=None, ok=True):
    """A script is forked, unless `env` is empty or sets what only a new interpreter would read."""
    environment = {key: value for key, value in (os.environ | (env or {})).items() if value is not None}
    if Path(command[0]).parent == BIN and Path(command[0]).name.startswith("lumishape-"):
        command = [sys.executable, *command]
    fresh = env == {} or any(key.startswith(("PYTHON", "NUMBA", "LC_", "OMP")) for key in env or ())
    if not fresh and command[0] == sys.executable and not str(command[1]).startswith("-"):
        done = start(command, cwd, environment).wait()
    else:
        options = {"text": True, "capture_output": True, "stdin": subprocess.DEVNULL, "timeout": 600}
        done = subprocess.run(list(map(str, command)), cwd=cwd, env=environment, **options)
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
