"""Methods side by side: which one is best in each setting, and by how much.

Two methods are compared seed by seed on the same channel draws, so that the luck of the draws cancels.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from lumishape.model.receivers import receiver_of_metric
from lumishape.report.columns import MISSED, MISSED_WORDS, Measured, decimals_for, shared_objective, title_of
from lumishape.report.frame import (
    is_numeric,
    needed_keys,
    numbers_of,
    pooled,
    row_numbers,
    splits,
    varied_keys,
    varying_keys,
)
from lumishape.report.run import SEEDS, Run, is_within
from lumishape.results.rivals.names import RIVALS
from lumishape.results.units import is_per_symbol

BEST, TIED = "*", "="

_BASELINES = ("fa", "zf_ao", "textbook")
_NAMES_A_METHOD = ("label", "experiment", "method.name")
# What a method may choose for itself. All other keys describe the problem, and rivals must agree in them.
_FREEDOMS = (*_NAMES_A_METHOD, "method", "made_for", "transmitter", "shaping", "access", "order", "variant")
_AIMS = ("receiver", "objective", "decoder", "weights")  # freedoms too, unless they decide what the metric is
_BY_AIM = ("objective_rate", "receiver_sum_rate", *(rival.gain for rival in RIVALS))


def method_keys(frame: pd.DataFrame) -> list[str]:
    """Return the keys that tell the methods apart. A number that every method has is a setting like any other."""
    keys = [
        key
        for key in varied_keys(frame)
        if key in _NAMES_A_METHOD or (key.startswith("method.") and not is_numeric(frame, key))
    ]
    return needed_keys(frame, sorted(keys, key=lambda key: key not in _NAMES_A_METHOD))


def setting_keys(frame: pd.DataFrame, methods: Sequence[str], metric: str) -> list[str]:
    """Return the keys in which two runs must agree to be rivals on this metric, apart from the seeds."""

    def is_free(key: str) -> bool:
        if is_within(key, _AIMS):
            aims_differ = metric in _BY_AIM and not shared_objective(frame.index)
            return not (aims_differ or (key == "weights" and (metric in _BY_AIM or "weighted" in metric)))
        if is_within(key, ("alpha", "error")):  # the design's error, unless the runs are scored under it too
            return not frame[key].equals(frame.get(f"eval_{key}"))
        return is_within(key, _FREEDOMS)

    varied = [key for key in varied_keys(frame) if key not in (*methods, *SEEDS)]
    keys = list(varied)
    for key in reversed(varied):
        if methods and is_free(key) and not splits(frame, key, [*methods, *(other for other in keys if other != key)]):
            keys.remove(key)
    behind_names = [key for key in varying_keys(frame) if key not in (*varied, *SEEDS) and not is_free(key)]
    return keys + needed_keys(frame, behind_names, given=keys)


def method_name(run: Run, methods: Sequence[str]) -> str:
    return run.phrase(methods) or run.phrase(["method.name"])


def with_shared_seeds(frame: pd.DataFrame, methods: Sequence[str], settings: Sequence[str]) -> pd.DataFrame:
    """Keep the seeds that all methods of a setting have, if it has such. A seed may decide where the users stand."""
    numbers = pd.DataFrame(
        {
            name: row_numbers(frame, keys)
            for name, keys in {"setting": settings, "method": methods, "seed": SEEDS}.items()
        }
    )
    methods_here = numbers.groupby("setting")["method"].transform("nunique")
    shared = numbers.groupby(["setting", "seed"])["method"].transform("nunique") == methods_here
    return frame[(shared | ~shared.groupby(numbers["setting"]).transform("any")).to_numpy()]


@dataclass(frozen=True, eq=False)
class Comparison:
    """`cells` has a row for each setting and method, which are numbered from 0, with these columns:

    run, value, error, seeds: the first of its runs, and their pooled metric.
    lead, lead_error: the difference from the best other method; NaN if there is none.
    gap, gap_error: the difference from the best baseline.
    mark: BEST, TIED, MISSED or empty. A method that misses its floor is nobody's rival.
    """

    frame: pd.DataFrame
    metric: str
    methods: list[str]
    settings: list[str]
    cells: pd.DataFrame
    reference: str  # what the gaps are from
    left_out: int  # runs with a seed that their rivals lack

    @property
    def names(self) -> pd.Series:
        """Each method's, by its number."""
        return self.cells.groupby("method")["run"].first().map(lambda run: method_name(run, self.methods))

    @property
    def contested(self) -> pd.DataFrame:
        """The cells that have met a rival."""
        return self.cells[self.cells["lead"].notna() | (self.cells["mark"] != "")]

    def _measured(self, value: float, error: float | None, **more: Any) -> Measured:
        return Measured(value, error, decimals=decimals_for(self.frame.index), **more)

    def rates(self, errors: bool) -> pd.Series:
        """Return the cells as they are written."""
        written = [
            self._measured(cell.value, cell.error if errors else None, mark=cell.mark)
            for cell in self.cells.itertuples()
        ]
        return pd.Series(written, self.cells.index, object)

    def table(self) -> pd.DataFrame:
        """Return a row for each setting: its keys, each method's rate, how far the best is ahead, and OFDM's rate."""
        firsts = self.cells.groupby("setting")["run"].first()
        keys = pd.DataFrame(
            [[run.settings.get(key) for key in self.settings] for run in firsts], firsts.index, dtype=object
        )
        rates = self.rates(errors=False).unstack(fill_value="").reindex(columns=self.names.index)
        best = self.cells.dropna(subset="lead").sort_values("lead", ascending=lower_is_better(self.metric))
        leads = {
            setting: self._measured(cell.lead, cell.lead_error, signed=True)
            for (setting, _), cell in best.groupby("setting").head(1).iterrows()
        }
        table = pd.concat([keys, rates, pd.Series(leads, firsts.index, object).fillna("")], axis=1)
        table = table.set_axis([*self.settings, *self.names, "Lead of the best"], axis=1)
        ofdm = [run.estimate(run.ofdm_metric)[0] for run in firsts]
        is_objective = all(
            run.megabauds and run.estimate(self.metric) == run.estimate("objective_rate") for run in firsts
        )
        if is_objective and not np.isnan(ofdm).all():
            cells = ["" if math.isnan(rate) else self._measured(rate, None) for rate in ofdm]
            table.insert(len(table.columns), "DCO-OFDM, for reference", cells, allow_duplicates=True)
        return table

    def best_names(self) -> pd.Series:
        """Return the best method of each setting, or those that tie."""
        names = self.names
        marks = self.cells["mark"].unstack(fill_value="")
        return marks.apply(lambda row: " = ".join(names[row.index[row.isin([BEST, TIED])]]), axis=1)

    def standings(self) -> pd.DataFrame:
        """Return a row for each method, the best on average first. Its differences are from the best other method."""
        rows = []
        for method, cells in self.contested.groupby("method"):
            worst = cells.sort_values("lead", ascending=not lower_is_better(self.metric)).iloc[0]
            # Settings share their draws, so their errors do not average out.
            mean = self._measured(cells["lead"].mean(), cells["lead_error"].mean(), signed=True)
            counts = [int((cells["mark"] == mark).sum()) for mark in (BEST, TIED)]
            least = self._measured(worst.lead, worst.lead_error, signed=True)
            differences = [mean, least] if cells["lead"].notna().any() else ["", ""]
            rows.append([self.names[method], len(cells), *counts, *differences])
        table = pd.DataFrame(
            rows, columns=["Method", "Settings", "Wins", "Ties", "Mean difference", "Worst difference"]
        )
        means = table["Mean difference"].map(lambda mean: mean.value if mean else math.nan)
        misses = (self.contested["mark"] == MISSED).groupby("method").sum().to_numpy()
        order = pd.DataFrame({"misses": misses, "mean": means})
        return table.loc[order.sort_values(["misses", "mean"], ascending=[True, lower_is_better(self.metric)]).index]

    def verdict(self) -> str:
        """Return one sentence on who wins."""
        standings = self.standings()
        total = self.cells[self.cells["mark"].isin([BEST, TIED])].index.get_level_values("setting").nunique()
        if not total:
            return "No method meets min_rate."
        winners = standings[standings["Wins"] > 0]
        if total == 1:
            tied = " and ".join(standings[standings["Ties"] > 0]["Method"])
            return f"{tied} tie." if winners.empty else f"{winners['Method'].iloc[0]} wins."
        if winners.empty:
            return f"No method wins: the best ones tie in all {total} settings."
        wins = ", ".join(f"{name} wins {wins}" for name, wins in zip(winners["Method"], winners["Wins"], strict=True))
        ties = total - winners["Wins"].sum()
        unmet = self.contested.index.get_level_values("setting").nunique() - total
        others = [f"the best methods tie in {ties}"] * bool(ties) + [f"none meets min_rate in {unmet}"] * bool(unmet)
        return ", and ".join([f"Of {total + unmet} settings, {wins}", *others]) + "."

    @property
    def title(self) -> str:
        return title_of(self.frame.index, self.metric)

    def legend(self) -> str:
        """Return sentences on how to read the table."""
        sentences = [
            f"{BEST} marks the best method, and {TIED} those within the paired standard error (±) of the best."
        ]
        if (self.cells["mark"] == MISSED).any():
            sentences.append(f"{MISSED_WORDS} It cannot win, and differences leave it out.")
        most_seeds = self.cells["seeds"].max()
        if most_seeds > 1:
            sentences.append(f"Rates are means over up to {most_seeds} seeds, and errors are over those.")
        else:
            sentences.append("With one seed, errors leave out the methods' own randomness.")
        largest = self._measured(0.0, self.cells["error"].max())
        if largest.shows_error:
            sentences.append(f"A rate's own standard error is at most {largest.error:.{largest.decimals}f}.")
        return " ".join(sentences)

    def cautions(self) -> Iterator[str]:
        names, cells = self.names, self.cells
        if self.left_out:
            yield f"Left out: {self.left_out} of the runs, whose seeds a rival lacks."
        for name in names.drop(self.contested.index.get_level_values("method")):
            yield f"{name} shares no setting and measure with another method, so the verdict leaves it out."
        for method, run in cells["run"].droplevel("setting").groupby("method").first().items():
            scored_for = run.receiver if self.metric in _BY_AIM else receiver_of_metric(self.metric)
            made_for = run.result.design_receiver
            if run.robust and scored_for.name != made_for:
                yield f"{names[method]} was designed for the {made_for} receiver, and is compared on the other."


def lower_is_better(metric: str) -> bool:
    return metric.endswith(("_seconds", "leakage"))


def compare(frame: pd.DataFrame, metric: str) -> Comparison | None:
    """Return None unless the metric can rank methods, and some setting has two of them."""
    if not (is_per_symbol(metric) or metric.endswith("throughput") or lower_is_better(metric)):
        return None
    methods = method_keys(frame)
    settings = setting_keys(frame, methods, metric)
    having = frame[[not math.isnan(run.estimate(metric)[0]) for run in frame.index]]
    if not methods or having.empty:
        return None
    kept = with_shared_seeds(having, methods, settings)
    numbers = numbers_of(kept, lambda run: run.estimate(metric), setting=settings, method=methods)
    cells = pooled(numbers, ["setting", "method"])
    differences = _differences(numbers, metric)
    if (differences["method"] == differences["other"]).all():
        return None
    missed = ~numbers.groupby(["setting", "method"])["run"].agg(lambda runs: all(run.meets_floors for run in runs))
    for side in ("method", "other"):
        differences = differences[~missed[list(zip(differences["setting"], differences[side], strict=True))].to_numpy()]
    rivals = differences[differences["method"] != differences["other"]]

    sign = -1 if lower_is_better(metric) else 1
    lead = _least(rivals, sign)
    cells = cells.assign(lead=lead["value"], lead_error=lead["error"])
    resolution = 0.5 * 10 ** -decimals_for(kept.index)  # a smaller difference does not show
    tolerance = cells["lead_error"].clip(lower=resolution)
    is_unopposed = cells["lead"].isna() & ~missed & missed.groupby("setting").transform("any")
    near_best = (sign * cells["lead"] >= -tolerance) | is_unopposed
    is_alone = near_best.groupby("setting").transform("sum") == 1
    cells["mark"] = np.select([missed, near_best & is_alone, near_best], [MISSED, BEST, TIED], "")

    baselines = numbers["method"][[run.method in _BASELINES for run in kept.index]]
    gap = _least(differences[differences["other"].isin(baselines)] if len(baselines) else differences, sign)
    cells = cells.assign(gap=gap["value"], gap_error=gap["error"])
    reference = "best baseline" if len(baselines) else "best method"
    return Comparison(kept, metric, methods, settings, cells, reference=reference, left_out=len(having) - len(kept))


def _differences(numbers: pd.DataFrame, metric: str) -> pd.DataFrame:
    """Return each method less each other one, and less itself, in every setting."""
    runs = numbers[["setting", "seed", "method", "run"]].drop_duplicates(["setting", "seed", "method"])
    pairs = runs.merge(runs.rename(columns={"method": "other", "run": "rival"}), on=["setting", "seed"])
    pairs[["value", "error"]] = [pair.run.less(pair.rival, metric) for pair in pairs.itertuples()]
    return pooled(pairs, ["setting", "method", "other"]).reset_index()


def _least(differences: pd.DataFrame, sign: int) -> pd.DataFrame:
    """Return each method's difference from the strongest of the others in these rows."""
    ordered = differences.sort_values("value", ascending=sign > 0)
    return ordered.drop_duplicates(["setting", "method"]).set_index(["setting", "method"])
