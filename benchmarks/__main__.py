"""Measure, and rewrite the tables of docs/performance.md. Arguments choose tables by name."""

import platform
import re
import sys
from importlib.metadata import version
from pathlib import Path

from benchmarks import autoencoder, machine, rates, solvers, waits
from lumishape.rates._threads import thread_count

PAGE = Path(__file__).parents[1] / "docs/performance.md"
TABLES = {
    "ratios": (
        ["Work", "lumishape", "Beside", "Its time", "Ratio", "Target", "Quality"],
        [rates.two_users, rates.one_user, solvers.firefly, solvers.gradient, autoencoder.estimators],
    ),
    "growth": (["Work", "Small", "Large", "Growth", "Target"], [rates.growth]),
    "machine": (["Measure", "Value"], [machine.efficiency]),
    "waits": (["`python train.py`", "Time", "Peak memory", "Sum rate without error"], [waits.waits]),
}


def hardware() -> str:
    info = Path("/proc/cpuinfo")
    named = re.search(r"model name\s*: (.*)", info.read_text()) if info.exists() else None
    packages = ", ".join(
        f"{name} {version(name)}" for name in ("numba", "numpy", "scipy", "torch", "komm", "niapy", "OptiCommPy")
    )
    processor = named[1] if named else platform.machine()
    return f"{processor}, {thread_count()} cores, {platform.system()}, Python {platform.python_version()}; {packages}."


def fill(name: str, text: str) -> None:
    between = rf"(?<=<!-- {name} -->\n).*?(?=<!-- end -->)"
    PAGE.write_text(re.sub(between, lambda _: f"{text}\n", PAGE.read_text("utf-8"), flags=re.S), "utf-8")


for name in sys.argv[1:] or TABLES:
    header, sources = TABLES[name]
    lines = [f"| {' | '.join(header)} |", "|" + " --- |" * len(header)]
    for row in (row for source in sources for row in source()):
        lines.append(f"| {' | '.join(row)} |")
        print(lines[-1], flush=True)
    fill(name, "\n".join(lines))
fill("hardware", hardware())
