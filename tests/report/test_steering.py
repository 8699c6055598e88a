"""A report that one can steer, and a sweep's curves for a dashboard."""

import itertools
from dataclasses import replace
from pathlib import Path

import pytest
import yaml
from commands import ROOT, read
from hydra import compose, initialize_config_dir
from omegaconf import OmegaConf

from lumishape import InputError
from lumishape.cli.sweep import swept_values
from lumishape.report import curves, selection
from lumishape.report.columns import leading_metrics
from lumishape.report.comparison import compare
from lumishape.report.curves import layout
from lumishape.report.dashboard import curve_name, swept_point
from lumishape.report.frame import frame_of
from lumishape.report.latex import for_a_paper
from lumishape.report.run import Run
from lumishape.report.steering import Steering
from lumishape.report.sweep_text import many_runs
from lumishape.results.result_file import result_of

METHODS = ("ae", "fa", "zf_ao", "gradient")
SAVED = read(ROOT / "tests/fixtures/format1")


def rate(method, alpha, seed):
    return METHODS.index(method) + alpha + seed / 10


def sweep(methods=METHODS):
    runs = []
    for number, (method, alpha, seed) in enumerate(itertools.product(methods, (0.1, 0.5), range(3))):
        config = {"method": {"name": method}, "alpha": alpha, "eval_alpha": alpha, "seed": seed, "receiver": "fixed"}
        metrics = {"fixed_sum_rate": rate(method, alpha, seed), "fixed_user_rates": [0.25, alpha], "solve_seconds": 7.0}
        record = {"config": SAVED["config"] | config, "metrics": SAVED["metrics"] | metrics}
        runs.append(Run(Path(str(number)), result_of(SAVED | record | {"overrides": {"method": method}}, ROOT)))
    return frame_of(runs)


def colours(figure):
    (legend,) = figure.legends
    return {text.get_text(): line.get_color() for text, line in zip(legend.texts, legend.get_lines(), strict=True)}


def test_two_swept_keys_make_a_grid_of_proper_names():
    title, header, *rows = (line for line in for_a_paper(sweep()).splitlines() if "tabularnewline" in line)
    assert "fixed receiver" in title and "mean of 3 seeds" in title and header.count("alpha") == 2
    assert len(rows) == 4 and all(part in rows[2] for part in ("ZF-AO", r"$2.20 \pm 0.06$", r"$2.60 \pm 0.06$"))
    assert "Time to design (s)" in for_a_paper(sweep(), ["solve_seconds"])


def test_figures_of_single_runs_keep_every_method_and_the_leading_receiver():
    figures = {name: (caption, draw) for name, caption, draw, _ in selection.drawings(sweep())}
    caption, draw = figures["pmfs"]
    assert "lowest seed" in caption and "fixed receiver" in caption
    axes = draw().axes
    assert len({each.get_title() for each in axes}) == 8 and axes[3].texts[0].get_text() == "user 2: 0.50 bit"
    caption, draw = figures["distribution"]
    figure = draw()
    assert "α = 0.5" in caption and len(figure.legends[0].texts) == 4 + 1
    steps = [line.get_xdata()[0] for line in figure.axes[0].lines[1::2]]
    assert steps == [rate(method, 0.5, 0) for method in METHODS]
    fewer = colours(curves.rates(sweep(("gradient", "zf_ao")), "fixed_sum_rate"))
    assert colours(figure)["ZF-AO, α = 0.5"] == fewer["ZF-AO"] != fewer["Gradient solver"]


def test_runs_are_chosen_and_named():
    steering = Steering(where=["method=ae,zf_ao", "alpha=.50"], names=["ae=Ours, β=1"])
    runs = frame_of(steering.renamed(steering.chosen(list(sweep().index))))
    labels = curves.rates(runs, "fixed_sum_rate").axes[0].get_yticklabels()
    assert len(runs) == 6 and [label.get_text() for label in labels] == ["Ours, β=1", "ZF-AO"]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"metrics": ["sumrate"]}, "did you mean sum_rate"),
        ({"where": ["alhpa=0.1"]}, "did you mean alpha"),
        ({"where": ["alpha=0.1,0.2"]}, "no run has alpha=0.2; they have 0.1, 0.5"),
        ({"where": ["alpha"]}, "takes KEY=VALUE"),
        ({"names": ["thp=Theirs"]}, "which have ae, fa"),
    ],
)
def test_steering_that_would_do_nothing_is_refused(options, cause):
    steering = Steering(**options)
    with pytest.raises(InputError, match=cause):
        frame_of(steering.renamed(steering.chosen(list(sweep().index))))


def test_a_table_too_wide_for_the_screen_goes_on_below_and_loses_nothing():
    more = {"textbook_gain": 0.125, "learned_sum_rate": 0.375, "capacity_upper_bound": 9.625}
    runs = [replace(run, result=replace(run.result, metrics=run.result.metrics | more)) for run in sweep(["ae"]).index]
    printed = many_runs(frame_of([run.marked(note="long " * 9 * (run.settings["alpha"] < 0.3)) for run in runs]))
    assert max(map(len, printed.splitlines())) <= 100 and printed.count("seeds  ") > 1
    assert all(f"{value:.4f}" in printed for value in (rate("ae", 0.5, 1), *more.values()))


def shipped_jobs(name):
    """Yield a run for each job, with the real presets. Its rate is the number of its setting, so seeds share it."""
    params = yaml.safe_load((ROOT / f"sweeps/{name}.yaml").read_text())["hydra"]["sweeper"]["params"]
    values = swept_values([f"{key}={value}" for key, value in params.items()])
    presets = {}
    with initialize_config_dir(str(ROOT / "conf"), version_base="1.3"):
        for preset in values.get("experiment", ["none"]):
            presets[preset] = compose("train", [f"sweeps={name}", f"experiment={preset}"][: 1 + (preset != "none")])
    settings = {}
    for job in itertools.product(*values.values()):
        typed = dict(zip(values, job, strict=True))
        config = presets[typed.get("experiment", "none")].copy()
        config.merge_with_dotlist([f"{key}={value}" for key, value in typed.items() if key != "experiment"])
        config = OmegaConf.to_container(config, resolve=True)
        config["method"]["name"] = config["method"]["_target_"]
        if listeners := config["channel"].get("eavesdroppers"):  # a run records their gains
            config["eavesdroppers"] = [SAVED["H"][0]] * len(listeners)
        number = settings.setdefault(str({key: typed[key] for key in typed if key != "seed"}), len(settings))
        metrics = dict.fromkeys([*SAVED["metrics"], "min_user_rate", "weighted_sum_rate", "secrecy_sum_rate"], number)
        metrics |= {f"{receiver}bitwise_sum_rate": number for receiver in ("", "mean_", "fixed_")}
        extras = {"link": {"delivered_sum_rate": number}, "walk": {"mean_sum_rate": number}, "overrides": typed}
        swept = {key: len(each) for key, each in values.items() if len(each) > 1}
        yield swept, number, SAVED | extras | {"config": config, "metrics": metrics | {"outage_sum_rate": number}}


@pytest.mark.parametrize("name", [path.stem for path in sorted((ROOT / "sweeps").glob("*.yaml"))])
@pytest.mark.slow
def test_no_curve_or_chart_of_a_shipped_sweep_averages_different_designs(name, monkeypatch):
    monkeypatch.setenv("LUMISHAPE_HOME", str(ROOT))
    runs, points = [], {}
    for swept, number, record in shipped_jobs(name):
        result = result_of(record, ROOT)
        point = swept_point(result, swept)
        assert set(point) == set(swept)
        x = point.get(result.config["study"]["x"])
        assert points.setdefault((curve_name(result, swept), x), number) == number
        runs.append(Run(Path(str(len(runs))), result))
    frame = frame_of(runs)
    metric = leading_metrics(frame.index)[0]
    figure = curves.rates(frame, metric)
    side = 1 if layout(frame, metric).x else 0
    drawn = [value for axes in figure.axes for bars in axes.containers for value in bars.lines[0].get_data()[side]]
    assert sorted(drawn) == sorted(points.values())
    comparison = compare(frame, metric)
    if len(methods := set(frame.get("experiment", []))) > 1:  # every preset meets every other in every setting
        assert comparison.cells["lead"].groupby("setting").count().unique().tolist() == [len(methods)]
    assert max(map(len, many_runs(frame).splitlines())) <= 100
