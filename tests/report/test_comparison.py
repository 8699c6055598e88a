"""Methods side by side: the table, the verdict and the figures, against numbers worked out by hand."""

import io
import itertools
import math
import re

import numpy as np
import pytest
from made_up import AE, FA, ZF, curves_of, frame, legend_of, record, save
from PIL import Image

from lumishape.report import curves
from lumishape.report.comparison import compare
from lumishape.report.latex import for_a_paper
from lumishape.report.page import write_report
from lumishape.report.summary import summary_of
from lumishape.report.sweep_text import many_runs

LUCK = np.array([-0.3, -0.1, 0.1, 0.3])  # of the draws, which all methods share
WOBBLE = np.array([-1, 1, -1, 1])  # its mean has the standard error 1/√3


def scored(method, rate, wobble=0.0, seed=0, alpha=0.3, draws=None, **config):
    replicates = rate + LUCK + wobble * WOBBLE
    metrics = {"mean_sum_rate": rate, "mean_sum_rate_se": replicates.std(ddof=1) / 2}
    parts = {"draws": draws or f"{alpha} {seed}", "replicates": {"mean_sum_rate": replicates.tolist()}}
    parts["overrides"] = {"method": method["name"], "alpha": str(alpha)} | {key: str(config[key]) for key in config}
    return record(metrics, parts, **{"method": method, "seed": seed, "alpha": alpha, "eval_alpha": alpha} | config)


def compared(records, metric="mean_sum_rate"):
    return compare(frame(records), metric)


def grid(alphas=(0.1, 0.5)):
    """The autoencoder is ahead by alpha/10, and ZF-AO behind by 0.2."""
    points = list(itertools.product(alphas, (55, 65), (4, 9), ("pcs", "uniform")))
    return [
        scored(method, db / 20 + leds / 100 + lead(alpha), alpha=alpha, snr_db=db, num_leds=leds, shaping=shaping)
        for method, lead in ((AE, lambda alpha: alpha / 10), (FA, lambda alpha: 0), (ZF, lambda alpha: -0.2))
        for alpha, db, leds, shaping in points
    ]


@pytest.mark.parametrize(("lead", "marks"), [(0.02, ["*", ""]), (0.01, ["=", "="]), (-0.02, ["", "*"])])
def test_a_difference_within_its_paired_error_is_a_tie(lead, marks):
    cells = compared([scored(AE, 3 + lead, wobble=0.03), scored(FA, 3)]).cells
    assert cells["mark"].tolist() == marks and cells["error"].min() > 0.1
    assert cells["lead"].tolist() == pytest.approx([lead, -lead])
    assert cells["lead_error"].tolist() == pytest.approx([0.03 / math.sqrt(3)] * 2)


def test_runs_on_other_draws_get_no_paired_error_and_an_invisible_lead_is_no_win():
    cells = compared([scored(AE, 3.1, draws="one"), scored(FA, 3, draws="other")]).cells
    assert cells["lead_error"].iloc[0] == pytest.approx(math.sqrt(2) * LUCK.std(ddof=1) / 2)
    assert compared([scored(AE, 3 + 1e-7), scored(FA, 3)]).verdict() == "Autoencoder and FA tie."


def test_seeds_are_paired_and_one_that_a_rival_lacks_does_not_count():
    runs = [scored(AE, rate, seed=seed) for seed, rate in enumerate([1.0, 2.0, 6.0, 100.0])]
    runs += [scored(FA, rate, seed=seed) for seed, rate in enumerate([1.5, 2.5, 7.1])]
    comparison = compared(runs)
    assert comparison.cells["value"].tolist() == pytest.approx([3, 3.7]) and comparison.verdict() == "FA wins."
    assert comparison.cells.iloc[1][["lead", "lead_error", "seeds"]].tolist() == pytest.approx([0.7, 0.2, 3])
    assert "Left out: 1 of the runs" in many_runs(frame(runs))
    (axes,) = curves.rates(frame(runs), "mean_sum_rate").axes
    assert [bars.lines[0].get_xdata()[0] for bars in axes.containers] == pytest.approx([3, 3.7])


@pytest.mark.parametrize(
    "other",
    [{"receiver": "fixed"}, {"objective": "max_min"}, {"weights": [2, 2]}, {"eval_alpha": 0.1}, {"dimming": 0.5}],
)
def test_a_label_never_makes_rivals_of_runs_on_different_measures(other):
    metrics = dict.fromkeys(["min_user_rate", "weighted_sum_rate"], 1.0)
    alike = {"alpha": 0.3, "eval_alpha": 0.3, "weights": [1, 1] if "weights" in other else None}
    one = record(metrics, label="One", **alike)
    assert compared([one, record(metrics, label="Other", **alike | other)], "objective_rate") is None
    assert compared([one, record(metrics, label="Other", **alike | {"alpha": 0.0})], "objective_rate") is not None


def test_a_swept_receiver_is_a_setting_like_any_other():
    runs = [
        record({"mean_sum_rate": informed, "fixed_sum_rate": fixed}, method=method, receiver=receiver, eval_alpha=0.3)
        for method, informed, fixed in ((AE, 4.0, 3.0), (FA, 3.5, 3.25))
        for receiver in ("informed", "fixed")
    ]
    assert re.search(r"informed +4.0000 \* +3.5000 .*\nfixed +3.0000 +3.2500 \*", many_runs(frame(runs)))


def test_methods_that_were_made_for_different_receivers_meet_on_the_informed_one():
    runs = [
        record({"mean_sum_rate": 3.6, "fixed_sum_rate": 3.4}, method=AE, receiver="fixed", alpha=0.3, eval_alpha=0.3),
        record({"mean_sum_rate": 3.5, "fixed_sum_rate": 3.3}, method=FA, alpha=0.3, eval_alpha=0.3),
    ]
    printed = many_runs(frame(runs))
    assert "3.6000 *" in printed and "Autoencoder wins." in printed
    assert "Autoencoder was designed for the fixed receiver" in printed and "FA was" not in printed


def test_a_method_without_a_rival_is_named_and_has_no_difference():
    runs = [scored(AE, 3), scored(FA, 2), scored(FA, 1, alpha=0.5), scored(ZF, 1, alpha=0.6)]
    assert "ZF-AO shares no setting" in many_runs(frame(runs))
    assert curves_of(curves.differences(compared(runs)).axes[0]) == [[1], [0], []]


def test_labels_that_are_headings_too_lose_no_column():
    runs = [
        scored(FA, rate, alpha=alpha, label=label)
        for label, rate in (("Best", 2), ("alpha", 1))
        for alpha in (0.1, 0.2)
    ]
    assert summary_of(frame(runs))["table"].iloc[1, [0, 1, 2, -1]].tolist() == [0.2, 2, 1, "Best"]


def test_a_setting_that_only_one_method_has_makes_more_methods():
    runs = [scored(FA | {"population": size}, size / 10) for size in (10, 30)] + [scored(ZF, 2)]
    comparison = compared(runs)
    assert comparison.names.tolist() == ["FA, 10 fireflies", "FA, 30 fireflies", "ZF-AO"]
    assert comparison.cells["mark"].tolist() == ["", "*", ""]


def test_the_quickest_method_wins_on_time():
    runs = [record({"solve_seconds": seconds}, method=method) for method, seconds in ((AE, 9.0), (FA, 1.0), (ZF, 2.0))]
    comparison = compared(runs, "solve_seconds")
    assert comparison.verdict() == "FA wins." and comparison.cells["lead"].tolist() == [8, -1, 1]


def test_the_terminal_has_a_row_for_each_setting_and_a_line_for_each_method():
    lines = many_runs(frame(grid())).splitlines()
    assert lines[1].split()[:7] == ["alpha", "snr_db", "num_leds", "shaping", "Autoencoder", "FA", "ZF-AO"]
    assert lines[2].split() == ["0.1", "55", "4", "pcs", "2.8000", "*", "2.7900", "2.5900", "+0.0100"]
    assert lines[18] == "" and max(map(len, lines)) <= 100
    standings = [line.split() for line in lines if re.match(r"(Autoencoder|FA|ZF-AO) +16 ", line)]
    assert standings == [
        ["Autoencoder", "16", "16", "0", "+0.0300", "+0.0100"],
        ["FA", "16", "0", "0", "-0.0300", "-0.0500"],
        ["ZF-AO", "16", "0", "0", "-0.2300", "-0.2500"],
    ]
    many = many_runs(frame(grid((0.1, 0.2, 0.3, 0.4))))
    assert "Of 32 settings, Autoencoder wins 32." in many and len(many.splitlines()) < 12


def test_methods_are_the_only_curves_and_the_second_figure_has_their_differences():
    runs = frame(grid())
    figure = curves.rates(runs, "mean_sum_rate")
    first, *others = figure.axes
    assert len(others) == 7 and legend_of(figure) == ["Autoencoder", "FA", "ZF-AO"]
    assert all(axes.get_ylim() == first.get_ylim() and len(axes.containers) == 3 for axes in others)
    np.testing.assert_allclose(curves_of(first), [[2.8, 3.3], [2.79, 3.29], [2.59, 3.09]])
    last = curves.differences(compare(runs, "mean_sum_rate")).axes[-1]
    assert last.get_title() == "α = 0.5, 9 LEDs, uniform"
    np.testing.assert_allclose(curves_of(last), [[0.05, 0.05], [0, 0], [-0.2, -0.2]], atol=1e-12)


def test_the_page_the_paper_and_the_dashboard_show_the_same_winner(tmp_path):
    save(tmp_path / "runs", runs := grid((0.1,))[::2])
    page = write_report([tmp_path / "runs"], tmp_path / "out").read_text()
    assert page.index("Autoencoder wins 4.") < page.index('class="best">2.8000') < page.index("differences.png")
    assert "pmfs" not in page and "runs-pmfs.png" in (tmp_path / "out/details.html").read_text()
    assert r"$\mathbf{2.8000}$ & \centering $2.7900$" in for_a_paper(frame(runs), (), compared(runs))
    summary = summary_of(frame(runs))
    assert summary["table"].iloc[0][["Autoencoder", "FA", "Best"]].tolist() == [pytest.approx(2.8), 2.79, "Autoencoder"]
    for name in ("rates-mean_sum_rate", "rates-mean_sum_rate-differences"):
        colours = {colour for _, colour in Image.open(io.BytesIO(summary[name][0])).convert("RGB").getcolors(2**20)}
        assert {(0x00, 0x44, 0x88), (0xDD, 0xAA, 0x33), (0xBB, 0x55, 0x66)} <= colours


def test_a_title_names_only_the_conditions_that_all_runs_share():
    runs = [record(label=label, alpha=alpha, eval_alpha=0.4) for label, alpha in (("Robust", 0.4), ("Plain", 0.0))]
    assert curves.rates(frame(runs), "mean_sum_rate").axes[0].get_title() == "scored at α = 0.4"


def test_what_is_normal_goes_unsaid_and_a_caution_is_said_once():
    numbers = {"mean_gain": 0.25, "race_gain": 1.0, "training_gain": 0.0, "search_sure": 0.0}
    firefly = FA | {"_target_": "lumishape.Firefly"}
    for method, robust in ((AE, True), (firefly, False)):
        runs = [
            record(numbers | {"search_attempts": db}, method=method, alpha=0.3, eval_alpha=0.3, snr_db=db)
            for db in (50, 60)
        ]
        printed = many_runs(frame(runs))
        assert ("non-robust" in printed) == robust and "did not improve" not in printed
        assert printed.count("NOT sure") == 1
