"""Settings mean what they say, or say that they do nothing."""

import shutil

import brute_force
import numpy as np
import pytest
from commands import ROOT, read, refusal, result_of, run, script

from lumishape import ErrorModel, Problem, Room, evaluate, load
from lumishape.model.draws import Draws

QUICK = "method=gradient", "M=2", "snr_db=62", "method.starts=2", "method.rounds=0", "compare=false"
UNDER_ERROR = *QUICK, "method.draws=16", "eval_draws=64"
SITTING = ErrorModel(pose="sitting", body=True, body_height=1.25)
WALKING = ErrorModel(pose="walking", body=True, speed=1.0, interval=0.1)


def assert_scored_under(folder, error, alpha=0.0):
    saved = load(folder)
    expected = evaluate(Problem(Room(), 2, 62, error=error, alpha=alpha), saved.design, 64)
    assert saved.scored.error == error and saved.metrics["mean_sum_rate"] == expected["mean_sum_rate"]


@pytest.mark.slow
def test_a_preset_replaces_the_whole_law(tmp_path):
    sweep = "-m", "error=sitting,walking", "eval_error=walking,sitting,none", "hydra.sweep.dir=s", "logger=none"
    run(script("train", *UNDER_ERROR, "error.bystanders=1", *sweep), tmp_path)
    for job, error in enumerate([WALKING, SITTING, ErrorModel()] * 2):
        assert_scored_under(tmp_path / f"s/{job}", error)
    for job, asked, error in (
        (1, "error=walking", WALKING),
        (3, "error=sitting error.bystanders=2", ErrorModel(**vars(SITTING) | {"bystanders": 2})),
        (1, "error=none", ErrorModel()),
        (1, "error=null", ErrorModel()),
        (1, "", ErrorModel()),
        (1, "error.distance=0.2", ErrorModel(distance=0.2)),
    ):
        result_of("evaluate", tmp_path / "again", f"ckpt=s/{job}", "alpha=0.3", *asked.split())
        assert_scored_under(tmp_path / "again", error, 0.3)
    result_of("evaluate", tmp_path / "edited", "ckpt=s/0", "error.speed=None")
    assert_scored_under(tmp_path / "edited", ErrorModel(pose="walking", body=True))


@pytest.mark.parametrize(
    ("named", "error", "alpha"),
    [
        ((), WALKING, 0.2),
        (("alpha=0.4",), ErrorModel(), 0.4),
        (("error=sitting",), SITTING, 0.0),
        (("alpha=0.4", "error=sitting"), SITTING, 0.4),
        (("error.speed=2",), ErrorModel(**vars(WALKING) | {"speed": 2}), 0.2),
    ],
)
def test_naming_the_ball_or_a_law_states_the_whole_error(tmp_path, named, error, alpha):
    made_for = *UNDER_ERROR, "alpha=0.2", "error=walking"
    result_of("train", tmp_path / "at_once", *made_for, *(f"eval_{each}" for each in named))
    assert_scored_under(tmp_path / "at_once", error, alpha)
    result_of("train", tmp_path / "run", *made_for)
    result_of("evaluate", tmp_path / "later", "ckpt=run", *named)
    assert_scored_under(tmp_path / "later", error, alpha)
    assert load(tmp_path / "later").problem.error == WALKING


def test_a_preset_that_designs_for_its_scoring_error_keeps_the_law(tmp_path):
    result_of("train", tmp_path / "run", *UNDER_ERROR, "experiment=robust", "error=sitting", "eval_alpha=0.2")
    assert_scored_under(tmp_path / "run", SITTING, 0.2)


def test_a_preset_of_ones_own_replaces_the_whole_law_too(tmp_path):
    shutil.copytree(ROOT / "docs/examples/own_law", tmp_path / "mine")
    law = ErrorModel(law={"_target_": "dimming.Dimming", "depth": 0.3})
    result_of("train", tmp_path / "own", *UNDER_ERROR, "error=sitting", "eval_error=dimming", "--config-dir", "mine")
    result_of("evaluate", tmp_path / "seated", "ckpt=own", "error=sitting")
    result_of("evaluate", tmp_path / "back", "ckpt=seated", "error=dimming", "--config-dir", "mine")
    assert [load(tmp_path / name).scored.error for name in ("own", "seated", "back")] == [law, SITTING, law]


def test_nothing_may_be_spelled_as_a_wandb_agent_spells_it(tmp_path):
    nothing = "method.starts=None", "error=None", "experiment=null", "weights=None", "label=None", "compare=False"
    config = result_of("train", tmp_path / "run", "method=gradient", "M=2", *nothing)["config"]
    assert config["method"]["starts"] is config["weights"] is config["label"] is config["error"]["pose"] is None


@pytest.mark.slow
def test_channel_seed_keeps_the_users_while_seed_varies(tmp_path):
    sweep = "-m", "seed=0,1", "channel.seed=null,1", "placements=1,2", "hydra.sweep.dir=s", "logger=none"
    run(script("train", *QUICK, "num_users=3", *sweep), tmp_path)
    H = [read(tmp_path / f"s/{job}")["H"] for job in range(8)]
    assert H[2] == H[4] == H[6] == Room(num_users=3, seed=1).gains().tolist() != H[0]
    assert H[3] == H[5] == H[7] != H[1]


def warnings_of(folder, command, arguments):
    printed = run(script(command, "logger=none", "hydra.run.dir=out", *arguments), folder).stdout
    return [line for line in printed.splitlines() if line.startswith("warning: ")]


@pytest.mark.parametrize(
    ("context", "idle"),
    [
        (
            [*QUICK, "channel.users=[[0,0,1],[1,1,1]]"],
            "channel.reflectivity.walls=0.8 channel.patch_size=1 channel.user_height=1 channel.seed=2 "
            "error.shape=sphere objective=outage",
        ),
        ([*QUICK, "placements=2"], "channel.users=[[0,0,1],[1,1,1]]"),
        (["method=fa", "M=8", "method.generations=1"], "method.penalty=5"),
        (["method=textbook", "M=8"], "order=best"),
        (
            [*QUICK, "eval_error.shape=sphere", "eval_alpha=0.1", "channel.reflections=first", "channel.patch_size=2"],
            "",
        ),
    ],
)
def test_a_choice_that_cannot_change_the_rate_gets_a_warning(tmp_path, context, idle):
    found = warnings_of(tmp_path, "train", [*context, *idle.split()])
    assert sorted(line.split()[1] for line in found) == sorted(setting.partition("=")[0] for setting in idle.split())


def test_evaluate_warns_only_of_its_own_settings(tmp_path):
    result_of("train", tmp_path / "run", *QUICK, "channel.patch_size=1")
    assert warnings_of(tmp_path, "evaluate", ["ckpt=run", "error.shape=sphere"]) == [
        "warning: error.shape has no effect without an alpha to score under"
    ]


def test_a_bound_beside_weights_says_that_it_is_unweighted(tmp_path):
    printed = run(script("train", *QUICK, "weights=[3,1]", "certify=true", "logger=none"), tmp_path).stdout
    assert "no zero-forcing design's unweighted sum rate exceeds" in printed
    assert "no scheme's unweighted sum rate on the reported channel exceeds" in printed


@pytest.mark.parametrize(
    "arguments",
    [
        "method.hidden=100000",
        "method.starts=100000000",
        "method.validation_draws=1000000000 alpha=0.1",
        "method.hidden=100000 method=network",
        "method.batch_size=100000000 method=network",
        "link.frames=1000000000 link.code=ldpc",
    ],
)
@pytest.mark.slow
def test_absurd_sizes_are_refused_by_name(tmp_path, arguments):
    assert arguments.partition("=")[0] in refusal("train", tmp_path, "logger=none", *arguments.split())


def test_a_recording_with_a_row_per_sample_is_scored_and_trained_on(tmp_path):
    rng = np.random.default_rng(0)
    gains = np.array([0.03, 0.05, 0.02]) * rng.uniform(0.5, 1.5, (64, 3))
    np.savetxt(tmp_path / "rec.csv", np.c_[100 + np.arange(64), gains], delimiter=",", header="time,RSS1,RSS2,RSS3")
    (tmp_path / "h.csv").write_text("0.03,0.05,0.02")
    one_user = "channel=file", "channel.path=h.csv", "M=2", "snr_db=10", "compare=false"
    recorded = "error.samples=rec.csv", "error.columns=[RSS1,RSS2,4]"
    result = result_of("train", tmp_path / "run", "method=gradient", *one_user, *recorded)
    scored = np.concatenate([chunk for _, chunk in Draws(load(tmp_path / "run").scored)])
    assert np.array_equal(scored[:, 0], gains.reshape(16, 2, 2, 3)[:, 1].reshape(-1, 3) * 10)
    expected = np.mean([brute_force.rates(G @ result["W"], np.array(result["P"])) for G in scored])
    assert result["metrics"]["mean_sum_rate"] == pytest.approx(expected, abs=1e-6)
    assert result_of("evaluate", tmp_path / "again", "ckpt=run")["metrics"] == result["metrics"]
    trained = "method=network", "method.channels=rec.csv", "method.columns=[2,3,4]", "method.steps=2"
    assert 0.2 < result_of("train", tmp_path / "net", *one_user, *trained)["metrics"]["test_sum_rate"] < 0.7
