"""Tables of runs: for the terminal, the page and CSV."""

import csv
import io
import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from lumishape._result import Result
from lumishape.report._names import value_text
from lumishape.report._runs import Run, is_number, needed_keys, objective_metrics, varying_keys

Table = list[list[Any]]  # the first row is the header

_UNDER_ERROR = ["mean_sum_rate", "mean_sum_rate_se", "p05_sum_rate", "fixed_sum_rate"]


def describe(result: Result) -> str:
    """Return a few lines on one run."""
    run, metrics = Run(Path(), result), result["metrics"]
    users = ", ".join(f"{rate:.3f}" for rate in metrics["user_rates"])
    over = f", mean of {len(result['placements'])} placements" if "placements" in result else ""
    ending = f"{result['status']}, {metrics['solve_seconds']:.2f} s"
    lines = [f"sum rate {metrics['sum_rate']:.4f} bit/symbol (users: {users}){over}; {ending}"]
    if run.uncertain:
        lines.append(
            f"under error: informed receiver {metrics['mean_sum_rate']:.4f} ± {metrics['mean_sum_rate_se']:.4f}, "
            f"5th percentile {metrics['p05_sum_rate']:.4f}, outage {metrics['outage_sum_rate']:.4f}, "
            f"worst found {metrics['worst_found_sum_rate']:.4f}; fixed receiver {metrics['fixed_sum_rate']:.4f}"
        )
    for k, user in enumerate(result.get("link", {}).get("users", []), start=1):
        ser, ber = ("{:.3g} [{:.3g}, {:.3g}]".format(user[name], *user[f"{name}_interval"]) for name in ("ser", "ber"))
        verdict = "" if user["mi_agrees"] else ", WHICH DISAGREES"
        lines.append(
            f"link, user {k}: SER {ser}, BER {ber}, GMI {user['gmi']:.3f}, MI {user['mi']:.3f} ± {user['mi_se']:.3f} "
            f"(exact {user['exact_mi']:.3f}{verdict}), matcher loss {user['rate_loss']:.4f}"
        )
    return "\n".join(lines)


def comparison(runs: Sequence[Run]) -> Table:
    keys = varying_keys(runs)
    keys = needed_keys(runs, keys) if "label" in keys else keys
    metrics = ["sum_rate", *(_UNDER_ERROR if any(run.uncertain for run in runs) else [])]
    metrics += [*objective_metrics(runs), "solve_seconds"]
    rows = [
        [
            run.folder.name,
            *(value_text(run.settings.get(key)) for key in keys),
            *(f"{value:.4f}" if is_number(value := run.metric(name)) else "" for name in metrics),
            run.result.get("status", ""),
        ]
        for run in runs
    ]
    return [["run", *keys, *metrics, "status"], *rows]


def tidy(runs: Sequence[Run]) -> Table:
    """One row per run, one column per setting that varies and per metric."""
    always = ["method.name", "shaping", "M", "snr_db", "num_leds", "num_users", "alpha", "eval_alpha", "seed"]
    keys = list(dict.fromkeys([*always, *varying_keys(runs)]))
    measured = [_numbers(run) for run in runs]
    names = list({name: None for numbers in measured for name in numbers})
    rows = [
        [
            f"{run.folder.parent.name}/{run.folder.name}",
            run.study.get("name"),
            *(run.settings.get(key) for key in keys),
            run.result.get("status"),
            *(numbers.get(name) for name in names),
        ]
        for run, numbers in zip(runs, measured, strict=True)
    ]
    return [["run", "study", *keys, "status", *names], *rows]


def _numbers(run: Run) -> dict[str, float]:
    numbers = {name: value for name, value in run.result["metrics"].items() if is_number(value)}
    numbers |= {f"user_rate_{k}": rate for k, rate in enumerate(run.metric("user_rates") or [], start=1)}
    for k, user in enumerate(run.result.get("link", {}).get("users", []), start=1):
        numbers |= {
            f"link_{name}_{k}": user[name] for name in ("ser", "ber", "gmi", "mi", "mi_se", "exact_mi", "rate_loss")
        }
    return {name: float(f"{value:.8g}") for name, value in numbers.items() if math.isfinite(value)}


def plain_text(table: Table) -> str:
    widths = [max(len(str(cell)) for cell in column) for column in zip(*table, strict=True)]
    return "\n".join("  ".join(str(c).ljust(w) for c, w in zip(row, widths, strict=True)).rstrip() for row in table)


def csv_bytes(table: Table) -> bytes:
    """A spreadsheet would run text that starts like a formula, so such text gets a leading apostrophe."""

    def inert(cell: Any) -> Any:
        risky = isinstance(cell, str) and (cell.lstrip()[:1] in tuple("=+-@") or cell[:1] in ("\t", "\r"))
        return f"'{cell}" if risky else cell

    text = io.StringIO()
    csv.writer(text).writerows([inert(cell) for cell in row] for row in table)
    return text.getvalue().encode()
