"""Measure, and rewrite the tables of docs/background/speed.md. Arguments choose tables by name."""

import platform
import re
import sys
from importlib.metadata import version
from pathlib import Path

from benchmarks import autoencoder, machine, network, rates, solvers, tables, waits
from benchmarks.pages import fill, markdown
from lumishape.runtime.threads import thread_count

TABLES = {
    "network": (["Room", "Method", "Mean, %", "5th percentile", "Worst", "Time per design"], [network.table]),
    "ratios": (
        ["Work", "lumishape", "Beside", "Its time", "Ratio", "Quality"],
        [
            rates.two_users,
            rates.one_user,
            rates.differentiable,
            tables.differentiable,
            solvers.firefly,
            solvers.gradient,
            autoencoder.estimators,
        ],
    ),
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


for name in sys.argv[1:] or TABLES:
    header, sources = TABLES[name]
    rows = []
    for source in sources:
        for row in source():
            print(" | ".join(row), flush=True)
            rows.append(row)
    fill(name, markdown(header, rows))
fill("hardware", hardware())
