import csv
import re

import numpy as np
import pandas as pd
import pytest
from commands import BIN, read, run, script
from made_up import frame, legend_of, record, save
from matplotlib import font_manager, ft2font

from lumishape import InputError
from lumishape.report import curves, selection
from lumishape.report.curves import layout
from lumishape.report.frame import frame_of, load_runs
from lumishape.report.latex import for_a_paper, latex
from lumishape.report.page import compare_two, write_report
from lumishape.report.tables import runs_table

HOSTILE = '=HYPERLINK("x") <script>alert(1)</script> $\\frac{$'


def test_curves_follow_the_varying_key_and_average_the_seeds():
    runs = [
        record({"sum_rate": snr_db * M + seed}, snr_db=snr_db, M=M, seed=seed)
        for snr_db in (70, 50, 60)
        for M in (4, 8)
        for seed in (0, 2)
    ]
    figure = curves.rates(frame(runs), "sum_rate")
    (axes,) = figure.axes
    assert (axes.get_xlabel(), axes.get_ylabel()) == ("A/σ (dB)", "Sum rate (bit/symbol)")
    assert [text.get_text() for text in figure.legends[0].texts] == ["4-PAM", "8-PAM"]
    line, _, (bars,) = axes.containers[1]
    assert line.get_xydata().tolist() == [[50, 401], [60, 481], [70, 561]]
    np.testing.assert_allclose(bars.get_segments()[0], [[50, 400], [50, 402]])


@pytest.mark.slow
def test_the_page_stands_alone_and_users_names_stay_text(tmp_path):
    link = {
        "users": [
            dict.fromkeys(("ser", "ber", "gmi", "gmi_se", "mi", "mi_se", "exact_mi", "rate_loss"), 0.1)
            | {"ber_interval": [0.09, 0.11]}
        ]
        * 2
    }
    grid = {"user": 1, "redesigned": True, "x": [-1, 1], "y": [-1, 1], "sum_rate": [[1, 2], [3, 4]]}
    save(
        tmp_path / "runs",
        [
            record(label=HOSTILE, weights=[1, 2]) | {"link": link},
            record(label="_plain", weights=[2, 1]) | {"coverage": grid},
        ],
    )
    (tmp_path / "runs/broken").mkdir()
    (tmp_path / "runs/broken/result.json").write_text("{")
    page = write_report([tmp_path / "runs"], tmp_path / "out").read_text() + (tmp_path / "out/details.html").read_text()
    assert "<script" not in page and "&lt;script&gt;" in page and "truncated" in page
    assert all(source.startswith("data:") for source in re.findall(r'src="([^"]*)', page))
    kinds = {path.stem.split("-")[1] for path in (tmp_path / "out").glob("*.pdf") if path.with_suffix(".png").exists()}
    assert kinds == {
        "rates",
        "user_rates",
        "pmfs",
        "convergence",
        "distribution",
        "room",
        "region",
        "link",
        "coverage",
    }
    rows = list(csv.DictReader((tmp_path / "out/results.csv").open(encoding="utf-8")))
    assert [row["label"] for row in rows] == [f"'{HOSTILE}", "_plain"]
    assert float(rows[0]["sum_rate"]) == pytest.approx(record()["metrics"]["sum_rate"], rel=1e-7)


def test_an_empty_folder_gets_one_line(tmp_path):
    (line,) = run([BIN / "lumishape-report", ".", "--out", "out"], tmp_path, ok=False).stderr.splitlines()
    assert "no readable result.json" in line


@pytest.mark.parametrize(
    "change",
    [
        {"config": record()["config"] | {"design_snr_db": 0}},
        {"H": [[1, 2, 3, 4], [3, 4, 5, 6]], "room": None},
        {"P": [[1, 0, 0, 0], [0, 1, 0, 0]]},
    ],
)
def test_only_seeds_are_averaged(change):
    results = [record({"sum_rate": 1.0}) | {"room": None}, record({"sum_rate": 3.0}) | {"room": None} | change]
    (axes,) = curves.rates(frame(results), "sum_rate").axes
    drawn = np.concatenate([np.ravel(bars.lines[0].get_data()) for bars in axes.containers])
    assert len(drawn) == 4 and 3.0 in drawn


def test_names_in_any_script_stay_apart_and_typed_values_meet_computed_ones(tmp_path, caplog):
    names = ["可见光", "红外线", "Light", "light"]
    save(
        tmp_path / "runs",
        [record(study={"name": name, "figures": ["room"]}, label=f"{name}\U00013000") for name in names],
    )
    page = write_report([tmp_path / "runs"], tmp_path / "out").read_text()
    assert page.count("<h2") == 4 and len({path.name.lower() for path in (tmp_path / "out").glob("*.csv")}) == 5
    assert (tmp_path / "out/results.csv").read_bytes().startswith(b"\xef\xbb\xbf")
    fonts = [font for font in font_manager.fontManager.ttflist if "Last Resort" not in font.name]
    assert "no font" in caplog.text or any(0x13000 in ft2font.FT2Font(font.fname).get_charmap() for font in fonts)
    runs = [record(eval_alpha=alpha) for alpha in (0.1, 0.1 + 2 * 0.1, 0.3)]
    assert curves.rates(frame(runs), "sum_rate").axes[0].containers[0][0].get_xdata().tolist() == [0.1, 0.3]


@pytest.mark.slow
def test_runs_on_shared_draws_are_compared_with_a_paired_error_also_in_latex(tmp_path):
    common = "method=gradient", "M=4", "eval_alpha=0.3", "logger=none", "hydra.sweep.dir=s", "label=a_b & 100%"
    common += "snr_db=58", "eval_draws=256"
    printed = run(script("train", "-m", *common, "shaping=uniform,pcs", "seed=0,1"), tmp_path).stdout
    assert (
        re.search(r"Gain over textbook\n.*\d\.\d{4} ± \d\.\d{4} +[+-]\d\.\d{4}", printed) and "± 0.0000" not in printed
    )
    one, other = read(tmp_path / "s/2"), read(tmp_path / "s/0")
    gaps = np.subtract(*(each["replicates"]["mean_sum_rate"] for each in (one, other)))
    assert gaps.mean() == pytest.approx(one["metrics"]["mean_sum_rate"] - other["metrics"]["mean_sum_rate"])
    done = run([BIN / "lumishape-report", "s/2", "s/0", "--compare", "--out", "out"], tmp_path)
    assert f"{gaps.mean():+.4f} ± {gaps.std(ddof=1) / 4:.4f}" in done.stdout
    assert " \\pm " in (tmp_path / "out/compared.tex").read_text()
    with pytest.raises(InputError, match="different draws"):
        compare_two([tmp_path / "s/0", tmp_path / "s/1"], tmp_path / "out")
    assert r"a\_b \& 100\% {\textbackslash}x\{\}" in latex(
        pd.DataFrame({"label": [one["config"]["label"] + " \\x{}"], "rate": [1]})
    )


def test_a_new_report_sets_aside_what_only_the_old_one_showed(tmp_path):
    out = tmp_path / "out"
    for name in ("old", "new"):
        save(tmp_path / name, [record(snr_db=db, study={"name": name, "figures": ["rates"]}) for db in (50, 60)])
        write_report([tmp_path / name], out)
        (out / "old-mine.png").touch()
    assert [path.name for path in out.glob("old*")] == ["old-mine.png"]
    kept, current = (sorted(path.name[3:] for path in out.glob(files)) for files in ("superseded/old*", "new*"))
    assert kept == current != []


def test_what_is_set_aside_twice_keeps_both_copies(tmp_path):
    for name, rate in (("old", 1.0), ("new", 2.0), ("old", 3.0), ("new", 4.0)):
        save(tmp_path / str(rate), [record({"mean_sum_rate": rate}, study={"name": name, "figures": ["link"]})])
        write_report([tmp_path / str(rate)], tmp_path / "out")
    assert {path.name for path in tmp_path.glob("out/superseded/old*")} == {"old.tex", "old-2.tex"}


def test_alpha_has_one_name_whatever_it_was_scored_under():
    for scored in ((0.1, 0.5), (0.3, 0.3)):
        runs = [
            record(snr_db=snr_db, alpha=alpha, eval_alpha=under)
            for snr_db in (50, 60, 70)
            for alpha, under in zip((0.1, 0.5), scored, strict=True)
        ]
        assert [text.get_text() for text in curves.rates(frame(runs), "sum_rate").legends[0].texts] == [
            "α = 0.1",
            "α = 0.5",
        ]


def test_a_sweep_leads_with_its_objective_and_shows_only_what_was_varied(tmp_path):
    common = "method=gradient", "receiver=fixed", "M=2", "snr_db=58", "method.draws=16", "eval_draws=64"
    arguments = "-m", *common, "error=sitting,walking", "logger=none", "hydra.sweep.dir=s"
    printed = run(script("train", *arguments), tmp_path).stdout
    metrics = read(tmp_path / "s/0")["metrics"]
    assert [metrics[f"objective_{name}"] for name in ("rate", "rate_se", "gain")] == [
        metrics[name] for name in ("fixed_sum_rate", "fixed_sum_rate_se", "fixed_gain")
    ]
    assert re.search(r"^run +error +Sum rate, fixed receiver .*Gain over non-robust .*\n0 +sitting ", printed, re.M)
    runs = frame_of(load_runs([tmp_path / "s"])[0])
    name, _, draw, _ = selection.drawings(runs)[0]
    assert name == "rates-fixed_sum_rate"
    assert [label.get_text() for label in draw().axes[0].get_yticklabels()] == ["sitting", "walking"]
    assert "Non-robust design" in legend_of(draw())
    assert rf"${metrics['objective_rate']:.2f}"[:-1] in for_a_paper(runs) and "_" not in for_a_paper(runs)


def test_a_run_keeps_its_name_and_its_line_and_long_labels_stay_apart(tmp_path):
    labels = [f"{'a long way to say the same ' * 3}{middle}{' and so on' * 9}" for middle in "123"]
    history = [{"step": step, "sum_rate": step} for step in range(3)]
    for sweep, label, steps in zip("abc", labels, ([], history, history), strict=True):
        save(tmp_path / sweep, [record(label=label, eval_alpha=0.3) | {"history": steps}])
    runs = frame_of(load_runs([tmp_path])[0])
    assert runs_table(runs, [])["run"].tolist() == ["a/0", "b/0", "c/0"]
    figures = {name: draw for name, _, draw, _ in selection.drawings(runs)}
    colours = {
        kind: {text.get_text(): line.get_color() for text, line in zip(legend.texts, legend.get_lines(), strict=True)}
        for kind in ("convergence", "distribution")
        for legend in figures[kind]().legends
    }
    assert len(colours["convergence"]) == 2 and colours["convergence"].items() < colours["distribution"].items()
    assert len({label.get_text() for label in figures["user_rates"]().axes[0].get_yticklabels()}) == 3


@pytest.mark.parametrize("axis", [{"snr_db": 50}, {"seed": 1}])
def test_a_number_never_hides_another_difference(axis):
    runs = frame([record(shaping="pcs"), record(shaping="uniform", **axis)])
    assert "shaping" in runs_table(runs, []) and layout(runs).curves == ["shaping"]


def test_a_key_that_an_older_result_lacks_does_not_merge_it_with_a_newer_one():
    newer = record(method=record()["config"]["method"] | {"effort": 4}) | {"P": [[1, 0, 0, 0], [0, 1, 0, 0]]}
    assert layout(frame([record(), newer])).x == "variant"
