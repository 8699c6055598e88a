"""Tables of runs: for the terminal, the page, CSV and LaTeX."""

import csv
import io
import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from lumishape.report._names import MEGA, METRICS, condition_words, value_text
from lumishape.report._runs import Run, is_number, measures, named_keys, objective_metrics, varied_keys, varying_keys
from lumishape.report._seeds import SEEDS, by_settings, names_of, pooled, seed_count
from lumishape.results import Result
from lumishape.rivals import NONROBUST, RIVALS, gain_name, led_by_objective

Table = list[list[Any]]  # the first row is the header

_MANY_MEGABAUDS = 5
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
    decimals: int = 4

    @property
    def shows_error(self) -> bool:
        return self.error is not None and self.error >= 0.5 * 10**-self.decimals

    def __str__(self) -> str:
        value = f"{self.value:{'+' * self.signed}z.{self.decimals}f}"
        return f"{value} ± {self.error:.{self.decimals}f}" if self.shows_error else value


def measured(values: Mapping[str, Any], name: str, decimals: int = 4) -> Measured | str:
    if not is_number(values.get(name)):
        return ""
    return Measured(values[name], values.get(f"{name}_se"), name.endswith("_gain"), decimals)


def decimals_for(runs: Sequence[Run]) -> int:
    """Tens of Mbit/s need fewer than a few bit/symbol."""
    return 2 if all((run.megabauds or 0) >= _MANY_MEGABAUDS for run in runs) else 4


class Column(NamedTuple):
    """One metric. A gain is in each run's own objective, so its column takes only the runs that one `measure` leads."""

    heading: str
    metric: str
    measure: str | None = None

    def cell(self, runs: Sequence[Run]) -> Measured | str:
        own = [run for run in runs if self.measure is None or run.is_led_by(self.measure)]
        value, error = pooled(own, lambda run: (run.metric(self.metric), run.metric(f"{self.metric}_se") or 0.0))
        return "" if math.isnan(value) else Measured(value, error, self.metric.endswith("_gain"), decimals_for(runs))


def _columns(runs: Sequence[Run]) -> list[Column]:
    leading = measures(runs)
    if len(leading) == 1:
        columns = [Column(name, name) for name in ("objective_rate", *(rival.gain for rival in RIVALS))]
    else:
        columns = [Column(name, name) for name in (*leading, *map(gain_name, leading))]
        gains = [rival.gain for rival in RIVALS if rival != NONROBUST]
        columns += [Column(f"{gain}({name})", gain, name) for gain in gains for name in leading]
    others = ["ofdm_throughput"] if runs[0].megabauds else ["throughput", "ofdm_throughput"]
    if leading != ["sum_rate"]:
        others.append("sum_rate")
    if any(run.uncertain for run in runs):
        others += _UNDER_ERROR
    others += [name for metric in objective_metrics(runs) for name in (metric, gain_name(metric))]
    others += ["learned_sum_rate", "one_pass_sum_rate", "capacity_upper_bound", "zf_upper_bound", "solve_seconds"]
    columns += [Column(name, name) for name in others]
    return [column for column in dict.fromkeys(columns) if column.cell(runs)]


def comparison(runs: Sequence[Run]) -> Table:
    """One row per setting: what was varied, the objective and its gains, and then the other metrics."""
    groups = by_settings(runs)
    averaged = len(groups) < len(runs)
    keys = [key for key in named_keys(runs) if not (averaged and key in SEEDS)]
    columns = _columns(runs)
    rows = [
        [
            names_of(group),
            *(value_text(group[0].settings.get(key)) for key in keys),
            *[seed_count(group)] * averaged,
            *(column.cell(group) for column in columns),
            "; ".join(dict.fromkeys(run.result.status for run in group)),
        ]
        for group in groups
    ]
    return [["run", *keys, *["seeds"] * averaged, *(column.heading for column in columns), "status"], *rows]


def explanation(runs: Sequence[Run]) -> list[str]:
    """Return sentences that say what was varied, and what the comparison's leading columns are."""
    sentences = []
    if keys := varied_keys(runs):
        sentences.append(f"These {len(runs)} runs vary {', '.join(keys)}.")
    scored = {condition_words(run.result) for run in runs}
    if len(scored) == 1:
        sentences.append(f"All are scored {scored.pop()}.")
    if {"alpha", "eval_alpha"} <= set(named_keys(runs)):
        sentences.append("alpha is the error that a design was made for, and eval_alpha what it is scored under.")
    leading = measures(runs)
    meanings = {name: measure_words(runs, name) for name in leading}
    if len(leading) == 1:
        sentences.append(
            f"objective_rate is the {meanings[leading[0]]} ({leading[0]}), in {unit_of(runs, leading[0])}."
        )
    else:
        sentences += _mixed(runs, meanings)
    rivals = [rival for rival in RIVALS if any_has(runs, rival.gain)]
    gains = {rival.gain: rival.words for rival in rivals}
    if len(leading) > 1 and NONROBUST in rivals:
        del gains[NONROBUST.gain]
        gains = {" or ".join(map(gain_name, leading)): NONROBUST.words} | gains
    if gains:
        sentences.append(f"{'; '.join(f'{name} is the gain over {words}' for name, words in gains.items())}.")
    if any_has(runs, "throughput"):
        sentences.append("Throughputs are in Mbit/s; ofdm_throughput is DCO-OFDM's on the same lamps.")
    if any(run.made_for("snr_db") != run.settings.get("snr_db") for run in runs) and gains:
        sentences.append("Each rival was made for the same A/σ as the run's design, not for the one it is scored at.")
    if len(by_settings(runs)) < len(runs):
        sentences.append("A row of several seeds has their mean, ± its standard error over them.")
    elif any(run.metric("objective_rate_se") for run in runs):
        sentences.append("± is one standard error.")
    return sentences


def unit_of(runs: Sequence[Run], metric: str) -> str:
    return " or ".join(dict.fromkeys(run.unit_of(metric) for run in runs if run.metric(metric) is not None))


def measure_words(runs: Sequence[Run], metric: str) -> str:
    words = {run.objective_words for run in runs if run.objective == metric}
    return words.pop() if len(words) == 1 else METRICS.get(metric, metric).lower()


def _mixed(runs: Sequence[Run], meanings: Mapping[str, str]) -> Iterator[str]:
    receivers = len({run.fixed for run in runs if run.uncertain}) > 1
    yield f"They were designed for different {'receivers' if receivers else 'objectives'}, so compare within a column:"
    for name, words in meanings.items():
        led = _some([run.name for run in runs if run.is_led_by(name)])
        yield f"{name} is the {words}, in {unit_of(runs, name)}, and the aim of {led}."
    if receivers:
        yield "To make them alike, give all receiver=fixed or receiver=informed."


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
            *(run.as_configured(key) for key in keys),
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
    listed = ["user_rate", "user_throughput"]
    if "throughput" in numbers:
        numbers = {"throughput_mbit_per_s": numbers["throughput"] / MEGA} | numbers
    if max(map(len, result.design.decoding)) > 1:
        listed.append("stream_rate")
    for name in listed:
        numbers |= {f"{name}{mark}{k}": rate for k, rate in enumerate(numbers.get(f"{name}s") or [], start=1)}
    for k, user in enumerate(link.get("users", []), start=1):
        numbers |= {mark.join(["link", name, str(k)]): user.get(name) for name in _LINK}
    for each in (each for each in link.get("streams", []) if each["stream"] != each["user"]):
        where = f"{each['user'] + 1}{mark}stream{each['stream'] + 1}"
        numbers |= {mark.join(["link", name, where]): each.get(name) for name in _LINK}
    numbers |= {f"link{mark}{name}": link.get(name) for name in ("delivered_sum_rate", "delivered_throughput")}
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
