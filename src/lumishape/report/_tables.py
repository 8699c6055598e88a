"""Tables of runs: for the terminal, the page, CSV and LaTeX."""

import csv
import io
import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from lumishape.report._names import value_text
from lumishape.report._runs import Run, is_number, objective_metrics, varied_keys, varying_keys
from lumishape.results import Result
from lumishape.rivals import gain_name, led_by_objective

Table = list[list[Any]]  # the first row is the header

RIVALS = {
    "objective_gain": "the non-robust design",
    "linear_gain": "the best linear design",
    "dimming_gain": "today's dimming",
}
LEADING = ("objective_rate", *RIVALS)
LEAST_ERROR = 5e-5  # that four decimals can show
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


class Measured(NamedTuple):
    """A number with its standard error, which is left out where it is 0 or unknown."""

    value: float
    error: float | None = None
    signed: bool = False

    def __str__(self) -> str:
        value = f"{self.value:+z.4f}" if self.signed else f"{self.value:z.4f}"
        if self.error is None or self.error < LEAST_ERROR:
            return value
        return f"{value} ± {self.error:.4f}"


def measured(values: Mapping[str, Any], name: str) -> Measured | str:
    return (
        Measured(values[name], values.get(f"{name}_se"), name.endswith("_gain")) if is_number(values.get(name)) else ""
    )


def comparison(runs: Sequence[Run]) -> Table:
    """One row per run: what was varied, the objective and its gains, and then the other metrics."""
    keys = varied_keys(runs)
    metrics = list(LEADING)
    if {run.objective for run in runs} != {"sum_rate"}:
        metrics.append("sum_rate")
    if any(run.uncertain for run in runs):
        metrics += _UNDER_ERROR
    metrics += [name for metric in objective_metrics(runs) for name in (metric, gain_name(metric))]
    metrics += ["one_pass_sum_rate", "capacity_upper_bound", "zf_upper_bound", "solve_seconds"]
    metrics = [name for name in metrics if any_has(runs, name)]
    rows = [
        [
            run.name,
            *(value_text(run.settings.get(key)) for key in keys),
            *(measured(run.metrics, name) for name in metrics),
            run.result.status,
        ]
        for run in runs
    ]
    return [["run", *keys, *metrics, "status"], *rows]


def explanation(runs: Sequence[Run]) -> list[str]:
    """Return sentences that say what was varied, and what the comparison's leading columns are."""
    sentences = []
    if keys := varied_keys(runs):
        sentences.append(f"These {len(runs)} runs vary {', '.join(keys)}.")
    meanings: dict[str, list[str]] = {}
    for run in runs:
        meanings.setdefault(f"the {run.objective_words} ({run.objective})", []).append(run.name)
    if len(meanings) == 1:
        sentences.append(f"objective_rate is what each was designed for, in bit/symbol: {next(iter(meanings))}.")
    else:
        each = "; ".join(f"{words} in {_some(names)}" for words, names in meanings.items())
        sentences.append(f"objective_rate is what each was designed for, in bit/symbol, and that differs: {each}.")
    gains = [f"{name} is its gain over {rival}" for name, rival in RIVALS.items() if any_has(runs, name)]
    if gains:
        sentences.append(f"{'; '.join(gains)}.")
    if any(run.metric("objective_rate_se") for run in runs):
        sentences.append("± is one standard error.")
    return sentences


def any_has(runs: Sequence[Run], metric: str) -> bool:
    return any(is_number(run.metric(metric)) for run in runs)


def _some(names: Sequence[str]) -> str:
    return f"run {', '.join(names)}" if len(names) <= 4 else f"{len(names)} runs, such as {names[0]}"


def tidy(runs: Sequence[Run]) -> Table:
    """One row per run, one column per setting that varies and per metric."""
    always = ["method.name", "shaping", "M", "snr_db", "num_leds", "num_users", "alpha", "eval_alpha", "seed"]
    keys = list(dict.fromkeys([*always, *varying_keys(runs)]))
    numbers = [{name: float(f"{value:.8g}") for name, value in flat_numbers(run.result, "_").items()} for run in runs]
    names = list({name: None for each in numbers for name in each})
    rows = [
        [
            run.name if "/" in run.name else f"{run.folder.parent.name}/{run.folder.name}",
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
    numbers = led_by_objective(result.metrics, result.scored, result.fixed)
    link = result.link or {}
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
