import csv
import json
import re
from pathlib import Path

import numpy as np
import pytest
from commands import BIN, ROOT, read, run

from lumishape.report import _curves
from lumishape.report._page import write_report
from lumishape.report._runs import Run, told_apart

HOSTILE = '=HYPERLINK("x") <script>alert(1)</script> $\\frac{$'


def variant(metrics=None, **config):
    result = read(ROOT / "tests/fixtures/format1")
    return result | {"config": result["config"] | config, "metrics": result["metrics"] | (metrics or {})}


def save(folder, results):
    for index, result in enumerate(results):
        (folder / str(index)).mkdir(parents=True)
        (folder / str(index) / "result.json").write_text(json.dumps(result))


def test_curves_follow_the_varying_key_and_average_the_seeds():
    runs = [
        Run(Path(), variant({"sum_rate": snr_db * M + seed}, snr_db=snr_db, M=M, seed=seed))
        for snr_db in (70, 50, 60)
        for M in (4, 8)
        for seed in (0, 2)
    ]
    figure = _curves.rates(runs, "sum_rate")
    (axes,) = figure.axes
    assert (axes.get_xlabel(), axes.get_ylabel()) == ("A/σ (dB)", "Sum rate (bit/symbol)")
    assert [text.get_text() for text in figure.legends[0].texts] == ["4-PAM", "8-PAM"]
    line, _, (bars,) = axes.containers[1]
    assert line.get_xydata().tolist() == [[50, 401], [60, 481], [70, 561]]
    np.testing.assert_allclose(bars.get_segments()[0], [[50, 400], [50, 402]])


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
            variant(label=HOSTILE, weights=[1, 2]) | {"link": link},
            variant(label="_plain", weights=[2, 1]) | {"coverage": grid},
        ],
    )
    (tmp_path / "runs/broken").mkdir()
    (tmp_path / "runs/broken/result.json").write_text("{")
    page = write_report([tmp_path / "runs"], tmp_path / "out").read_text()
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
    assert float(rows[0]["sum_rate"]) == pytest.approx(variant()["metrics"]["sum_rate"], rel=1e-7)


def test_an_empty_folder_gets_one_line(tmp_path):
    (line,) = run([BIN / "lumishape-report", ".", "--out", "out"], tmp_path, ok=False).stderr.splitlines()
    assert "no readable result.json" in line


@pytest.mark.parametrize(
    "change",
    [
        {"config": variant()["config"] | {"design_snr_db": 0}},
        {"H": [[1, 2], [3, 4]], "room": None},
        {"P": [[1, 0], [0, 1]]},
    ],
)
def test_only_seeds_are_averaged(change):
    results = [variant({"sum_rate": 1.0}) | {"room": None}, variant({"sum_rate": 3.0}) | {"room": None} | change]
    (axes,) = _curves.rates(told_apart([Run(Path(), result) for result in results]), "sum_rate").axes
    drawn = np.concatenate([np.ravel(bars.lines[0].get_data()) for bars in axes.containers])
    assert len(drawn) == 4 and 3.0 in drawn
