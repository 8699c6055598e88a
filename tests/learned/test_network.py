import json
import sys
from dataclasses import replace

import numpy as np
import pytest
import torch
from commands import read, refusal, result_of, run
from lightning import Trainer

import lumishape
from lumishape import (
    Design,
    ErrorModel,
    Gradient,
    InputError,
    Network,
    NetworkModule,
    PlacementData,
    Problem,
    Room,
    user_rates,
)
from lumishape.model.channel.room import with_users
from lumishape.results.placements import placed_problems

pytestmark = pytest.mark.filterwarnings("ignore:.*(many workers|LeafSpec)")
PROBLEM = Problem(Room(), 4, 60)
TINY = {"steps": 3, "hidden": 8, "layers": 1, "validation_size": 4, "batch_size": 4}


def placements(count):
    return placed_problems(Room(), count, lambda H, room: replace(PROBLEM, H=H, room=room))[0]


@pytest.mark.slow
def test_it_learns_to_design_for_new_placements_and_polishing_adds_to_that(tmp_path, caplog):
    trained = result_of("train", tmp_path / "run", "method=network", "M=4", "snr_db=60", "method.steps=300")
    model, problems = lumishape.load(tmp_path / "run").method, placements(20)

    def mean_rate(method):
        designs = [method.solve(problem).design for problem in problems]
        return np.mean([user_rates(p.H, d.W, d.P, 60).sum() for p, d in zip(problems, designs, strict=True)])

    best, one_pass = mean_rate(Gradient()), mean_rate(model)
    assert best > one_pass > 0.98 * best and trained["history"][-1]["objective"] > trained["history"][0]["objective"]
    W, _ = model.solve_batch([problem.H for problem in problems])
    np.testing.assert_allclose(W[7], model.solve(problems[7]).design.W, atol=1e-4)
    scored = result_of("evaluate", tmp_path / "many", "ckpt=run", "placements=20", "method.polish=20")["metrics"]
    assert scored["one_pass_sum_rate"] == pytest.approx(one_pass, abs=1e-5) and scored["sum_rate"] > 0.997 * best
    assert not caplog.text
    moved = result_of("evaluate", tmp_path / "moved", "ckpt=run", "channel.users=[[0,0,0.5],[1,2,0.5],[-2,1,0.5]]")
    assert np.shape(moved["W"]) == (4, 3) and "trained for num_users=2" in (tmp_path / "moved/evaluate.log").read_text()
    model.solve(Problem(Room(size=[6, 6, 3]), 4, 70))
    assert "another room" in caplog.text and "snr_db=60" in caplog.text
    with pytest.raises(InputError, match="M=4, not 8"):
        model.solve(Problem(Room(), 8, 60))
    assert "method=network" in refusal("evaluate", tmp_path, "ckpt=run/result.json", "placements=3")


@pytest.mark.parametrize(
    ("alpha", "receiver", "snr_db"),
    [(0.0, "informed", 62), (0.3, "informed", 62), (0.3, "fixed", 62), (0.0, "informed", 85)],
)
def test_every_output_is_feasible_and_follows_any_reordering(alpha, receiver, snr_db):
    module, rng = (
        NetworkModule(Problem(Room(), 5, snr_db, alpha=alpha), receiver=receiver).double(),
        np.random.default_rng(0),
    )
    H, users, leds = rng.uniform(-0.2, 3, (6, 3, 5)) * 1e-6, [2, 0, 1], rng.permutation(5)
    (W, P), (moved_W, moved_P) = module.solve_batch(H), module.solve_batch(H[:, users][..., leds])
    np.testing.assert_allclose(moved_W, W[:, leds][..., users], atol=1e-7)
    np.testing.assert_allclose(moved_P, P[:, users], atol=1e-7)
    assert all(Design(*pair).W.any() for pair in zip(W, P, strict=True))


def test_training_validation_test_and_each_process_have_their_own_placements():
    data = PlacementData(PROBLEM, batch_size=64, alpha_range=[0.1, 0.4], users_range=[2, 3], snr_range=[55, 65])
    batches = [data.batch(0), data.batch(0, 1), data.batch(1), *data.validation_batch()["parts"]]
    rows = [row for batch in batches for row in batch["H"].flatten(0, 1).tolist()]
    rows += [row for problem in placements(50) for row in problem.H.tolist()]
    assert len(set(map(tuple, rows))) == len(rows) and batches[2]["H"].shape == (64, 3, 4)
    errors = (batches[0]["channels"] - batches[0]["H"][:, None]).norm(dim=-1) / batches[0]["H"].norm(dim=-1)[:, None]
    assert (errors / batches[0]["alpha"][:, None, None]).mean() > 0.5 and (
        errors <= batches[0]["alpha"][:, None, None]
    ).all()


def test_a_file_of_channels_is_split_and_its_last_part_scored(tmp_path):
    channels = np.array([with_users(Room(), [[x, 0, 0.5], [0, x, 0.5]]).gains() for x in np.linspace(-2, 2, 40)])
    np.save(tmp_path / "many.npy", channels)
    settings = TINY | {"channels": tmp_path / "many.npy"}
    solution, data = Network(**settings).solve(PROBLEM), PlacementData(PROBLEM, **settings | {"batch_size": 500})
    assert set(data.batch(0)["H"].flatten().tolist()) == set(channels[:32].ravel())
    rates = [user_rates(H, *solution.model.solve_batch(H), 60).sum() for H in channels[36:]]
    assert solution.details["test_sum_rate"] == pytest.approx(np.mean(rates))


@pytest.mark.parametrize(
    "error",
    [
        ErrorModel(pose="walking", body=True, bystanders=2, speed=1, interval=0.2),
        ErrorModel(law=lambda H, room, count, rng: H * rng.uniform(0.5, 1, (count, 1, 1))),
        ErrorModel(samples=Room().gains() * np.random.default_rng(0).random((64, 2, 4))),
    ],
)
def test_a_stock_trainer_trains_it_under_every_source_of_error(tmp_path, error):
    problem = replace(PROBLEM, error=error, shaping="uniform")
    module, data = NetworkModule(problem, receiver="fixed", **TINY), PlacementData(problem)
    trainer = Trainer(logger=False, enable_progress_bar=False, default_root_dir=tmp_path)
    trainer.fit(module, datamodule=data)
    batch = data.batch(0)
    assert trainer.global_step == 3 and not torch.allclose(batch["channels"][:, 0], batch["H"], atol=1e-8)
    again = NetworkModule.load_from_checkpoint(trainer.checkpoint_callback.best_model_path)
    assert np.array_equal(again.design().W, module.design().W) and np.ptp(again.design().P) == 0


@pytest.mark.slow
def test_two_processes_train_one_network_on_their_own_placements(tmp_path):
    common = ["method=network", "M=2", "snr_db=60", *(f"method.{key}={value}" for key, value in TINY.items())]
    alone = Network(**TINY).solve(Problem(Room(), 2, 60))
    both = result_of("train", tmp_path / "run", *common, "method.trainer.devices=2")
    assert both["history"][0]["objective"] == pytest.approx(alone.history[0]["objective"], abs=1e-6)
    assert np.abs(both["W"] - alone.design.W).max() > 1e-5  # the same placements twice would give the same steps
    assert json.dumps(lumishape.load(tmp_path / "run").method.design().W.round(4).tolist()) == json.dumps(
        np.round(read(tmp_path / "run")["W"], 4).tolist()
    )


@pytest.mark.slow
def test_two_devices_train_in_an_interactive_python(tmp_path):
    (tmp_path / "mine.py").write_text(
        "import lightning.pytorch.trainer.connectors.accelerator_connector as connector, lumishape as ls\n"
        "connector._IS_INTERACTIVE = True\n"
        f"print(ls.Network(**{TINY}, trainer={{'devices': 2}}).solve(ls.Problem(ls.Room(), 2, 60)).status)"
    )
    assert "completed" in run([sys.executable, tmp_path / "mine.py"], tmp_path).stdout
