"""Tables of runs: for the terminal, the page, CSV and LaTeX."""

import csv
import io
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from lumishape.report._layout import OWN_MEASURE
from lumishape.report._names import (
    MEGA,
    METRICS,
    key_words,
    metric_words,
    noise_words,
    other_noise_words,
    scored_error_words,
    shown,
    value_text,
)
from lumishape.report._runs import Run, is_number, measures, named_keys, objective_metrics, varied_keys, varying_keys
from lumishape.report._seeds import SEEDS, by_settings, names_of, pooled, seed_count
from lumishape.results import Result
from lumishape.rivals import NONROBUST, RIVALS, gain_name, led_by_objective

Table = list[list[Any]]  # the first row is the header

_MANY_MEGABAUDS = 5
_UNDER_ERROR = ["mean_sum_rate", "mean_gain", "fixed_sum_rate", "fixed_gain", "p05_sum_rate"]
_BESIDE_THE_RATE = ["learned_sum_rate", "link.delivered_sum_rate", "walk.mean_sum_rate", "capacity_upper_bound"]
_MEGA_UNITS = {"hardware.bandwidth": " (MHz)", "hardware.symbol_rate": " (MBd)"}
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

    title: str
    metric: str
    measure: str | None = None

    @property
    def name(self) -> str:
        return f"{self.metric}({self.measure})" if self.measure else self.metric

    def cell(self, runs: Sequence[Run]) -> Measured | str:
        own = [run for run in runs if self.measure is None or run.is_led_by(self.measure)]
        value, error = pooled(own, lambda run: (run.metric(self.metric), run.metric(f"{self.metric}_se") or 0.0))
        return "" if math.isnan(value) else Measured(value, error, self.metric.endswith("_gain"), decimals_for(runs))


def with_unit(runs: Sequence[Run], metric: str, words: str) -> str:
    unit = unit_of(runs, metric)
    return f"{words} ({unit})" if unit else words


def _short_words(runs: Sequence[Run], measure: str) -> str:
    return measure_words(runs, measure).replace(" under channel error, for the", ",")


def _rate_title(runs: Sequence[Run], measure: str) -> str:
    words = _short_words(runs, measure)
    return with_unit(runs, measure, words[0].upper() + words[1:])


def columns_of(runs: Sequence[Run], metric: str) -> list[Column]:
    """Return a metric's column; or one for each measure, if the metric means something else from run to run."""
    leading = measures(runs)
    rival = next((rival for rival in RIVALS if rival.gain == metric), None)
    if metric not in OWN_MEASURE:
        return [
            Column(
                _rate_title(runs, metric) if metric in leading else with_unit(runs, metric, metric_words(metric)),
                metric,
            )
        ]
    if len(leading) == 1:
        return [Column(rival.heading if rival else _rate_title(runs, leading[0]), metric)]
    if rival is None:
        return [Column(_rate_title(runs, name), name) for name in leading]
    titles = {name: f"{rival.heading}, {_short_words(runs, name).rpartition(', ')[2]}" for name in leading}
    if len(set(titles.values())) < len(leading):
        titles = {name: f"{rival.heading}, {_short_words(runs, name)}" for name in leading}
    if rival == NONROBUST:  # every run has this gain for each receiver
        return [Column(titles[name], gain_name(name)) for name in leading]
    return [Column(titles[name], metric, name) for name in leading]


def _filled(runs: Sequence[Run], metrics: Sequence[str]) -> list[Column]:
    columns = {column.name: column for metric in metrics for column in columns_of(runs, metric)}
    return [column for column in columns.values() if column.cell(runs)]


def rate_and_gains(runs: Sequence[Run]) -> list[Column]:
    return _filled(runs, ["objective_rate", *(rival.gain for rival in RIVALS)])


def leading_columns(runs: Sequence[Run], metrics: Sequence[str] = ()) -> list[Column]:
    """Return the `metrics` that were asked for; or the objective, its gains, and what stands beside it."""
    if metrics:
        return _filled(runs, metrics)
    throughputs = ["ofdm_throughput"] if runs[0].megabauds else ["throughput", "ofdm_throughput"]
    return rate_and_gains(runs) + _filled(runs, [*throughputs, *_BESIDE_THE_RATE])


def further_columns(runs: Sequence[Run], metrics: Sequence[str] = ()) -> list[Column]:
    others = [] if measures(runs) == ["sum_rate"] else ["sum_rate"]
    if any(run.uncertain for run in runs):
        others += _UNDER_ERROR
    others += [name for metric in objective_metrics(runs) for name in (metric, gain_name(metric))]
    others += ["one_pass_sum_rate", "zf_upper_bound", "solve_seconds"]
    columns = {column.name: column for column in (*leading_columns(runs), *_filled(runs, others))}
    shown_first = {column.name for column in leading_columns(runs, metrics)}
    return [column for name, column in columns.items() if name not in shown_first]


def _rows(runs: Sequence[Run], columns: Sequence[Column], text: Callable[[str, Any], str]) -> tuple[list[str], Table]:
    """Return the names of the columns before the metrics, and one row per setting."""
    groups = by_settings(runs)
    averaged = len(groups) < len(runs)
    keys = [key for key in named_keys(runs) if not (averaged and key in SEEDS)]
    rows = [
        [
            names_of(group),
            *(text(key, group[0].settings.get(key)) for key in keys),
            *[seed_count(group)] * averaged,
            *(column.cell(group) for column in columns),
            "; ".join(dict.fromkeys(run.result.status for run in group)),
        ]
        for group in groups
    ]
    return ["run", *keys, *["seeds"] * averaged], rows


def _as_typed(key: str, value: Any) -> str:
    return value_text(value)


def comparison(runs: Sequence[Run]) -> Table:
    """What was varied, the objective and its gains, and then the other metrics, all by their names in results."""
    columns = leading_columns(runs) + further_columns(runs)
    keys, rows = _rows(runs, columns, _as_typed)
    return [[*keys, *(column.name for column in columns), "status"], *rows]


def readable(runs: Sequence[Run], columns: Sequence[Column], as_typed: bool = False) -> Table:
    """Like `comparison`, with headings in words. On a terminal, settings stay `as_typed`."""
    keys, rows = _rows(runs, columns, _as_typed if as_typed else shown)
    headings = [key.removesuffix(".name") + _MEGA_UNITS.get(key, "") if as_typed else key_words(key) for key in keys]
    return [[*headings, *(column.title for column in columns), "status" if as_typed else "Status"], *rows]


def meaning(runs: Sequence[Run]) -> list[str]:
    """Return sentences on the leading columns."""
    leading = measures(runs)
    meanings = {name: measure_words(runs, name) for name in leading}
    if len(leading) == 1:
        sentences = [f"The rate is the {meanings[leading[0]]} ({leading[0]})."]
    else:
        sentences = list(_mixed(runs, meanings))
    if runs[0].megabauds:
        sentences.append("Results hold rates per symbol, and throughput per second.")
    if len(by_settings(runs)) < len(runs):
        sentences.append("A row of several seeds has their mean, ± its standard error over them.")
    elif any(run.metric("objective_rate_se") for run in runs):
        sentences.append("± is one standard error.")
    made_for = sorted(set(filter(None, (other_noise_words(run.result) for run in runs))))
    if made_for and any(any_has(runs, rival.gain) for rival in RIVALS):
        sentences.append(f"Like the run's design, each rival was made for {' or '.join(made_for)}.")
    return sentences


def scored_alike(runs: Sequence[Run]) -> list[str]:
    """Return sentences on what the runs were scored under, beyond what the table's columns say."""
    noises, errors = ({words(run.result) for run in runs} for words in (noise_words, scored_error_words))
    shared = [words.pop() for words in (noises, errors) if len(words) == 1]
    sentences = [f"All are scored {' '.join(shared).rstrip(',')}."] if shared else []
    if {"alpha", "eval_alpha"} <= set(named_keys(runs)):
        sentences.append("alpha is the error that a design was made for, and eval_alpha what it is scored under.")
    return sentences


def explanation(runs: Sequence[Run]) -> list[str]:
    varied = [key.removesuffix(".name") for key in varied_keys(runs)]
    sentences = [f"These {len(runs)} runs vary {', '.join(varied)}."] if varied else []
    return [*sentences, *scored_alike(runs), *meaning(runs)]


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
        yield f"{name} is the {words}, and the aim of {led}."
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
