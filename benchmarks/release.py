"""Waits beside those of an earlier release, which is unpacked from git and timed in the same run."""

import json
import os
import re
import signal
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from benchmarks.timing import Row, duration
from lumishape import Design, Problem, Room, evaluate

ROOT, RELEASE = Path(__file__).parents[1], "100c01c"
SOLVE = """
import json, statistics, sys, time
from lumishape import Gradient, Problem, Room, {method}
room, settings = json.loads(sys.argv[1])
problem, times = Problem(Room(**room), **settings), []
for snr_db in 60, 85:  # loads the compiled code
    Gradient(draws=16, starts=2, rounds=1).solve(Problem(Room(), 2, snr_db, alpha=0.1))
for _ in range({repeats}):
    started = time.perf_counter(), time.process_time()
    design = {method}().solve(problem).design
    times.append((time.perf_counter() - started[0], time.process_time() - started[1]))
print(json.dumps([*map(statistics.median, zip(*times)), design.W.tolist(), design.P.tolist()]))
"""
Case = tuple[dict[str, Any], dict[str, Any], int]  # the room, the problem, and how often to time it
CASES: dict[str, Case] = {
    "`gradient`, two users, 16-PAM, 60 dB": ({}, {"M": 16, "snr_db": 60}, 41),
    "robust `gradient`, 65 dB, `alpha=0.5`": ({}, {"M": 16, "snr_db": 65, "alpha": 0.5}, 5),
    "the same at 80 dB": ({}, {"M": 16, "snr_db": 80, "alpha": 0.5}, 1),
    "six users, four LEDs, 4-PAM, 70 dB": ({"num_users": 6}, {"M": 4, "snr_db": 70}, 1),
    "nine users, nine LEDs, 4-PAM, 68 dB": ({"num_users": 9, "num_leds": 9}, {"M": 4, "snr_db": 68}, 1),
}
CROWD: Case = {"num_users": 32, "num_leds": 64}, {"M": 4, "snr_db": 55}, 1


def _environment(tree: Path, cache: Path) -> dict[str, str]:
    quiet = {"WANDB_MODE": "offline", "WANDB_ERROR_REPORTING": "false"}
    return os.environ | quiet | {"PYTHONPATH": str(tree / "src"), "NUMBA_CACHE_DIR": str(cache)}


def _python(
    tree: Path, scratch: Path, *arguments: str, folder: Path | None = None, check: bool = True
) -> tuple[float, str]:
    started = time.perf_counter()
    done = subprocess.run(
        [sys.executable, *arguments],
        cwd=folder or scratch,
        env=_environment(tree, scratch),
        check=check,
        capture_output=True,
        text=True,
    )
    return time.perf_counter() - started, done.stdout


def _row(work: str, now: float, before: float, remark: str = "") -> Row:
    return [work, duration(now), duration(before), f"{before / now:.1f}×", remark]


def _solved(tree: Path, scratch: Path, method: str, case: Case) -> tuple[float, float, str]:
    """Return the wall and processor time, and the rate by today's evaluator, so on the same draws for either tree."""
    room, settings, repeats = case
    code = SOLVE.format(method=method, repeats=repeats)
    wall, processor, W, P = json.loads(_python(tree, scratch, "-c", code, json.dumps([room, settings]))[1])
    scored = evaluate(Problem(Room(**room), **settings), Design(W, P), 2**16)
    mean, error = scored["mean_sum_rate"], scored["mean_sum_rate_se"]
    return wall, processor, f"{mean:.4f}" + f" ± {error:.4f}" * (error >= 5e-5)


@contextmanager
def _both_trees() -> Iterator[tuple[Path, tuple[Path, Path]]]:
    """Yield an empty folder, which also holds the compile cache, and today's and the release's source."""
    with tempfile.TemporaryDirectory() as name:
        release = Path(name) / "release"
        release.mkdir()
        archive = subprocess.check_output(["git", "archive", RELEASE], cwd=ROOT)
        subprocess.run(["tar", "-x", "-C", release], input=archive, check=True)
        yield Path(name), (ROOT, release)


def _coded_link(tree: Path, scratch: Path) -> tuple[float, float]:
    """Return the time and the delivered rate, once a short link has compiled the code."""
    folder = scratch / f"link-{tree.name}"
    command = [str(tree / "train.py"), "method=gradient", "M=8", "decoder=bit", "order=best", "link.code=ldpc"]
    _python(tree, scratch, *command, "link.frame_bits=600", "link.frames=100")
    seconds, _ = _python(tree, scratch, *command, f"hydra.run.dir={folder}")
    return seconds, json.loads((folder / "result.json").read_text())["link"]["delivered_sum_rate"]


def _tested(tree: Path, scratch: Path) -> tuple[float, str]:
    """Return the time and the counts. The release's tests meet today's installation, so a few may fail."""
    tests = ["-m", "pytest", "-q", "-n", "2", "--dist", "worksteal", "-p", "no:cacheprovider"]
    seconds, printed = _python(tree, scratch, *tests, folder=tree, check=False)
    for failure in re.findall(r"^(?:FAILED|ERROR) .*", printed, re.M):
        print(f"{tree.name}: {failure}", flush=True)
    return seconds, ", ".join(re.findall(r"\d+ (?:passed|failed|error)", printed.splitlines()[-1]))


def long_waits() -> Iterator[Row]:
    """The tests come first, so they meet an empty compile cache, as in a fresh clone."""
    with _both_trees() as (scratch, trees):
        now, before = (_tested(tree, scratch) for tree in trees)
        yield _row("`make test`", now[0], before[0], f"now {now[1]}; the release {before[1]}")
        study = ["-c", "from lumishape.experiment._study import main; main()", "--out"]
        outs = [ROOT / "outputs" / time.strftime("paper-%Y%m%d-%H%M%S"), scratch / "paper"]
        times = [_python(tree, scratch, *study, str(out))[0] for tree, out in zip(trees, outs, strict=True)]
        yield _row("`make paper`", times[0], times[1])


def beside_release() -> Iterator[Row]:
    with _both_trees() as (scratch, trees):

        def train(*arguments: str) -> list[float]:
            return [_python(tree, scratch, str(tree / "train.py"), *arguments)[0] for tree in trees]

        yield _row("`python train.py -m alpha=0.1,0.5`, with an empty compile cache", *train("-m", "alpha=0.1,0.5"))
        yield _row("the same again", *train("-m", "alpha=0.1,0.5"))
        runs = [train("method=gradient") for _ in range(3)]
        yield _row("`python train.py method=gradient`", *map(statistics.median, zip(*runs, strict=True)))
        (ours, our_rate), (theirs, their_rate) = (_coded_link(tree, scratch) for tree in trees)
        yield _row("a coded link, shaped, 65 dB", ours, theirs, f"delivers {our_rate:.3f} and {their_rate:.3f}")
        for work, case in CASES.items():
            now, before = (_solved(tree, scratch, "Gradient", case) for tree in trees)
            remark = f"rates {now[2]} and {before[2]}; processor time {duration(now[1])} and {duration(before[1])}"
            yield _row(work, now[0], before[0], remark)
        seconds, _, rate = _solved(ROOT, scratch, "ZeroForcingAO", CROWD)
        yield ["`zf_ao`, 32 users, 64 LEDs, 4-PAM, 55 dB", duration(seconds), "not timed", "", f"rate {rate}"]
        slowest = max(_interrupted(scratch, method) for method in ("zf_ao", "gradient", "fa", "ae num_users=8"))
        yield ["from Ctrl-C to the exit, the slowest of four methods", duration(slowest), "not timed", "", "64 LEDs"]


def _interrupted(scratch: Path, method: str) -> float:
    command = [
        sys.executable,
        str(ROOT / "train.py"),
        "num_users=32",
        "num_leds=64",
        "M=4",
        *f"method={method}".split(),
    ]
    process = subprocess.Popen(
        command,
        cwd=scratch,
        env=_environment(ROOT, scratch),
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # a background shell ignores it
    )
    time.sleep(16 if method.startswith("ae") else 8)
    process.send_signal(signal.SIGINT)
    started = time.perf_counter()
    if process.wait() != 130:
        raise RuntimeError(f"method={method} ended with status {process.returncode}, not by Ctrl-C")
    return time.perf_counter() - started
