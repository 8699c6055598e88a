"""Runs side by side: seeds averaged, and what each was scored under."""

import shutil
import subprocess

import numpy as np
import pytest
from made_up import AE, FA, curves_of, frame, record

from lumishape.report import curves
from lumishape.report.columns import leading_columns
from lumishape.report.describe import describe
from lumishape.report.latex import for_a_paper
from lumishape.report.tables import runs_table, tidy
from lumishape.report.terminal import one_run


def table_of(runs):
    return runs_table(runs, leading_columns(runs.index))


def test_a_panel_for_each_receiver_names_it_and_keeps_the_non_robust_curves():
    rates = {"fixed_sum_rate": 2, "nonrobust_fixed_sum_rate": 1, "mean_sum_rate": 4, "nonrobust_mean_sum_rate": 3}
    study = {"x": "snr_db", "panels": ["receiver"]}
    runs = frame(
        record(rates, method=AE, receiver=receiver, study=study, alpha=alpha, eval_alpha=alpha, snr_db=snr_db)
        for receiver in ("fixed", "informed")
        for alpha in (0.1, 0.5)
        for snr_db in (50, 60)
    )
    for metric in ("receiver_sum_rate", "objective_rate"):
        fixed, informed = curves.rates(runs, metric).axes
        assert (fixed.get_title(), informed.get_title()) == ("fixed receiver", "informed receiver")
        assert sorted(curve[0] for curve in curves_of(fixed)) == [1, 1, 2, 2]
        assert sorted(curve[0] for curve in curves_of(informed)) == [3, 3, 4, 4]


def test_seeds_make_one_row_but_the_csv_keeps_every_run():
    rates = {("ae", 0): 1.0, ("ae", 1): 2.0, ("ae", 2): 6.0, ("fa", 0): 1.5, ("fa", 1): 2.5, ("fa", 2): 7.1}
    runs = frame(
        record({"mean_sum_rate": rate}, method={"name": name}, seed=seed, eval_alpha=0.3)
        for (name, seed), rate in rates.items()
    )
    table = table_of(runs)
    assert table["seeds"].tolist() == [3, 3] and "seed" not in table and len(tidy(runs)) == 6
    assert (table["objective_rate"][0].value, table["objective_rate"][0].error) == pytest.approx((3, np.sqrt(7 / 3)))
    assert "mean of 3 seeds" in for_a_paper(runs) and for_a_paper(runs).count("tabularnewline") == 4


def test_tables_and_figures_name_an_error_that_no_design_was_made_for():
    runs = frame(record(alpha=alpha, eval_alpha=0.45) for alpha in (0.1, 0.2))
    assert table_of(runs)["eval_alpha"].tolist() == [0.45, 0.45]
    assert r"scored at \ensuremath{\alpha} = 0.45" in for_a_paper(runs)
    assert "scored at α = 0.45" in curves.rates(runs, "mean_sum_rate").axes[0].get_title()


def test_rivals_of_a_design_for_another_signal_strength_are_named():
    runs = frame([record({"textbook_gain": 0.1}, method=FA, eval_alpha=0.3, alpha=0.3, snr_db=65, design_snr_db=52)])
    result = runs.index[0].result
    assert "each rival was made for 52 dB" in " ".join(one_run(result).split())
    assert "scored at A/σ = 65 dB with alpha=0.3; designed for 52 dB" in describe(result)
    assert "designed at 52 dB" in for_a_paper(runs)


LABELS = ["β=1", "λ≥μ", "Ω² °C ±½", "Hà Nội ß", "光 😀", 'a--b "c" !` ?`', r"\input{x} 5% $ & #_^~", "[x]\t*\x07"]


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdfLaTeX")
def test_any_label_compiles(tmp_path):
    labels = LABELS + [" ".join(map(chr, range(start, start + 50))) for start in range(0, 0x2400, 50)]
    table = for_a_paper(frame(record(label=label) for label in labels))
    (tmp_path / "paper.tex").write_text(rf"\documentclass{{article}}\begin{{document}}{table}\end{{document}}")
    done = subprocess.run(["pdflatex", "-halt-on-error", "paper.tex"], cwd=tmp_path, capture_output=True, input=b"")
    assert done.returncode == 0, done.stdout[-500:]


def test_labels_become_plain_text():
    table = for_a_paper(frame(record(label=label) for label in LABELS))
    assert table.isascii() and r"\ensuremath{\beta}=1" in table and r"H\`{a} N\^{\d{o}}i" in table
    assert r"\input" not in table and "a-{}-b" in table
