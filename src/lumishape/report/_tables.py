"""Tables of runs: for the terminal, the page, CSV and LaTeX."""

import csv
import io
import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from lumishape.evaluation import gain_name
from lumishape.report._names import value_text
from lumishape.report._runs import Run, is_number, needed_keys, objective_metrics, varying_keys
from lumishape.results import Result

Table = list[list[Any]]  # the first row is the header

_UNDER_ERROR = ["mean_sum_rate", "mean_gain", "fixed_sum_rate", "fixed_gain", "p05_sum_rate"]
_LINK = (
    "ser",
    "ber",
    "gmi",
    "gmi_se",
    "mi",
    "mi_se",
    "exact_mi",
    "rate_loss",
    "information_rate",
    "code_rate",
    "matcher_loss",
    "code_loss",
)
_LATEX = {c: f"\\{c}" for c in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",  # or the line break before it would take it for an option
    "*": "{*}",
    "α": r"$\alpha$",
    "σ": r"$\sigma$",
    "±": r"$\pm$",
    "\n": " ",
    "\r": " ",
}


class Measured(NamedTuple):
    """A number with its standard error, which is left out where it is 0 or unknown."""

    value: float
    error: float | None = None
    signed: bool = False

    def __str__(self) -> str:
        return f"{self.value:{'+' * self.signed}.4f}" + (f" ± {self.error:.4f}" if self.error else "")


def measured(values: Mapping[str, Any], name: str) -> Measured | str:
    return (
        Measured(values[name], values.get(f"{name}_se"), name.endswith("_gain")) if is_number(values.get(name)) else ""
    )


def comparison(runs: Sequence[Run]) -> Table:
    keys = varying_keys(runs)
    keys = needed_keys(runs, keys) if "label" in keys else keys
    metrics = ["sum_rate", *(_UNDER_ERROR if any(run.uncertain for run in runs) else [])]
    metrics += [name for metric in objective_metrics(runs) for name in (metric, gain_name(metric))]
    metrics += [
        "linear_gain",
        "dimming_gain",
        "one_pass_sum_rate",
        "capacity_upper_bound",
        "zf_upper_bound",
        "solve_seconds",
    ]
    metrics = [name for name in metrics if any(is_number(run.metric(name)) for run in runs)]
    rows = [
        [
            run.folder.name,
            *(value_text(run.settings.get(key)) for key in keys),
            *(measured(run.result.metrics, name) for name in metrics),
            run.result.status,
        ]
        for run in runs
    ]
    return [["run", *keys, *metrics, "status"], *rows]


def tidy(runs: Sequence[Run]) -> Table:
    """One row per run, one column per setting that varies and per metric."""
    always = ["method.name", "shaping", "M", "snr_db", "num_leds", "num_users", "alpha", "eval_alpha", "seed"]
    keys = list(dict.fromkeys([*always, *varying_keys(runs)]))
    numbers = [{name: float(f"{value:.8g}") for name, value in flat_numbers(run.result, "_").items()} for run in runs]
    names = list({name: None for each in numbers for name in each})
    rows = [
        [
            f"{run.folder.parent.name}/{run.folder.name}",
            run.study.get("name"),
            *(run.settings.get(key) for key in keys),
            run.result.status,
            *(each.get(name) for name in names),
        ]
        for run, each in zip(runs, numbers, strict=True)
    ]
    return [["run", "study", *keys, "status", *names], *rows]


def flat_numbers(result: Result, mark: str) -> dict[str, float]:
    """Return a result's single numbers, with `mark` between the parts of their names."""
    numbers, link = dict(result.metrics), result.link or {}
    listed = ["user_rate"]
    if result.problem.access != "linear":
        listed.append("stream_rate")
    for name in listed:
        numbers |= {f"{name}{mark}{k}": rate for k, rate in enumerate(numbers.get(f"{name}s") or [], start=1)}
    for k, user in enumerate(link.get("users", []), start=1):
        numbers |= {mark.join(["link", name, str(k)]): user.get(name) for name in _LINK}
    for each in (each for each in link.get("streams", []) if each["stream"] != each["user"]):
        where = f"{each['user'] + 1}{mark}stream{each['stream'] + 1}"
        numbers |= {mark.join(["link", name, where]): each.get(name) for name in _LINK}
    numbers |= {f"link{mark}delivered_sum_rate": link.get("delivered_sum_rate")}
    numbers |= {
        f"walk{mark}{name}": value
        for name, value in (result.walk or {}).items()
        if name.endswith(("rate", "_se", "seconds"))
    }
    return {name: value for name, value in numbers.items() if is_number(value) and math.isfinite(value)}


def latex(table: Table) -> str:
    """Return a tabular that needs no package, with all text escaped."""
    header, *rows = (" & ".join("".join(_LATEX.get(c, c) for c in str(cell)) for cell in row) + r" \\" for row in table)
    lines = [
        rf"\begin{{tabular}}{{{'l' * len(table[0])}}}",
        r"\hline",
        header,
        r"\hline",
        *rows,
        r"\hline",
        r"\end{tabular}",
    ]
    return "\n".join(lines) + "\n"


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
    return text.getvalue().encode("utf-8-sig", "replace")  # without the mark, Excel takes it for a Windows code page
