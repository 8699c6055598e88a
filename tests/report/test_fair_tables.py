"""Runs side by side: one measure a column, seeds averaged, and what each was scored under."""

import shutil
import subprocess

import numpy as np
import pytest
from commands import ROOT, read

from lumishape.report import Run, _curves, comparison, describe, explanation, told_apart
from lumishape.report._latex import for_a_paper
from lumishape.report._pairs import shared_draws
from lumishape.report._tables import tidy
from lumishape.results._files import result_of

AE, FA = {"name": "ae", "receiver": "fixed", "steps": 9}, {"name": "fa", "steps": 5}


def run_with(metrics=(), record=(), **config):
    saved = read(ROOT / "tests/fixtures/format1")
    saved |= {"config": saved["config"] | config, "metrics": saved["metrics"] | dict(metrics), **dict(record)}
    return Run(ROOT / str(hash(str(config))), result_of(saved, ROOT))


def columns(runs):
    header, *rows = comparison(runs)
    return dict(zip(header, zip(*rows, strict=True), strict=True))


def test_runs_for_different_receivers_are_compared_on_each_and_told_how_to_be_alike():
    runs = told_apart(
        [
            run_with({"fixed_sum_rate": 1.5, "mean_sum_rate": 2, "linear_gain": 0.1}, method=AE, eval_alpha=0.3),
            run_with({"fixed_sum_rate": 1.25, "mean_sum_rate": 3, "linear_gain": 0.2}, method=FA, eval_alpha=0.3),
        ]
    )
    table = columns(runs)
    assert "objective_rate" not in table and "linear_gain" not in table and "method.steps" not in table
    assert [cell.value for cell in table["fixed_sum_rate"] + table["mean_sum_rate"]] == [1.5, 1.25, 2, 3]
    assert table["linear_gain(fixed_sum_rate)"][1] == table["linear_gain(mean_sum_rate)"][0] == ""
    assert "different receivers" in " ".join(explanation(runs)) and "receiver=fixed" in " ".join(explanation(runs))
    header, first, second = (line for line in for_a_paper(runs).splitlines() if "&" in line)
    assert header.index("fixed receiver") < header.index("informed receiver")
    assert first.index("1.5") < first.index("2.0") and second.index("1.25") < second.index("3.0")
    assert _curves.default_metrics(runs)[:2] == ["fixed_sum_rate", "mean_sum_rate"]


def test_a_curve_of_each_runs_own_rate_names_its_measure():
    runs = [run_with(method=method, eval_alpha=0.3, snr_db=snr_db) for method in (AE, FA) for snr_db in (50, 60)]
    for metric in ("objective_rate", "receiver_sum_rate"):
        first, second = (text.get_text() for text in _curves.rates(runs, metric).legends[0].texts)
        assert "fixed" in first and "informed" in second


def test_a_panel_for_each_receiver_names_its_measure_and_keeps_the_non_robust_curves():
    rates = {"fixed_sum_rate": 2, "nonrobust_fixed_sum_rate": 1, "mean_sum_rate": 4, "nonrobust_mean_sum_rate": 3}
    study = {"x": "snr_db", "panels": ["method.receiver"]}
    runs = [
        run_with(rates, method=AE | {"receiver": receiver}, study=study, alpha=alpha, eval_alpha=alpha, snr_db=snr_db)
        for receiver in ("fixed", "informed")
        for alpha in (0.1, 0.5)
        for snr_db in (50, 60)
    ]
    fixed, informed = _curves.rates(runs, "receiver_sum_rate").axes
    assert "fixed" in fixed.get_title() and "informed" in informed.get_title()
    assert sorted(curve.lines[0].get_ydata()[0] for curve in fixed.containers) == [1, 1, 2, 2]
    assert sorted(curve.lines[0].get_ydata()[0] for curve in informed.containers) == [3, 3, 4, 4]


def test_seeds_make_one_row_but_the_csv_keeps_every_run():
    rates = {("ae", 0): 1.0, ("ae", 1): 2.0, ("ae", 2): 6.0, ("fa", 0): 1.5, ("fa", 1): 2.5, ("fa", 2): 7.1}
    runs = told_apart(
        [
            run_with(
                {"mean_sum_rate": rate},
                {"format": 3, "draws": str(seed), "replicates": {"mean_sum_rate": [rate, rate]}},
                method={"name": name},
                seed=seed,
                eval_alpha=0.3,
            )
            for (name, seed), rate in rates.items()
        ]
    )
    table = columns(runs)
    assert table["seeds"] == (3, 3) and "seed" not in table and len(tidy(runs)) == 7
    assert table["objective_rate"][0][:2] == pytest.approx((3, np.sqrt(7 / 3)))
    assert "mean of 3 seeds" in for_a_paper(runs) and for_a_paper(runs).count("tabularnewline") == 3
    _, difference = shared_draws(runs)
    assert difference[2][:2] == pytest.approx((0.7, 0.2)) and difference[-1] == 3


def test_tables_and_figures_name_an_error_that_no_design_was_made_for():
    runs = told_apart([run_with(alpha=alpha, eval_alpha=0.45) for alpha in (0.1, 0.2)])
    assert columns(runs)["eval_alpha"] == ("0.45", "0.45")
    assert r"scored at $\alpha$ = 0.45" in for_a_paper(runs)
    assert "scored at α = 0.45" in _curves.rates(runs, "mean_sum_rate").axes[0].get_title()


def test_rivals_of_a_design_for_another_signal_strength_are_named():
    gains = {"mean_gain": 0.1, "nonrobust_mean_sum_rate": 1.0}
    run = run_with(gains, method=FA, eval_alpha=0.3, snr_db=65, design_snr_db=52)
    assert "non-robust design for 52 dB" in describe(run.result)
    assert "scored at A/σ = 65 dB with alpha=0.3; designed for 52 dB" in describe(run.result)
    assert "designed at 52 dB" in for_a_paper(told_apart([run]))


LABELS = ["β=1", "λ≥μ", "Ω² °C ±½", "Hà Nội ß", "光 😀", 'a--b "c" !` ?`', r"\input{x} 5% $ & #_^~", "[x]\t*\x07"]


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdfLaTeX")
def test_any_label_compiles(tmp_path):
    labels = LABELS + [" ".join(map(chr, range(start, start + 50))) for start in range(0, 0x2400, 50)]
    table = for_a_paper([run_with(label=label) for label in labels])
    (tmp_path / "paper.tex").write_text(rf"\documentclass{{article}}\begin{{document}}{table}\end{{document}}")
    done = subprocess.run(["pdflatex", "-halt-on-error", "paper.tex"], cwd=tmp_path, capture_output=True, input=b"")
    assert done.returncode == 0, done.stdout[-500:]


def test_labels_become_plain_text():
    table = for_a_paper([run_with(label=label) for label in LABELS])
    assert table.isascii() and r"$\beta$=1" in table and r"$\lambda$$\geq$$\mu$" in table
    assert r"\input" not in table and "a-{}-b" in table
