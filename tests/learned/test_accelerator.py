import lightning
import pytest
import torch
from elsewhere import THERE, training_elsewhere

import lumishape as ls

pytestmark = pytest.mark.filterwarnings("ignore:.*(many workers|LeafSpec|non-meta parameter)")
SMALL = {"steps": 2, "hidden": 4, "validation_draws": 8}


def test_the_stand_in_refuses_what_an_accelerator_would():
    with training_elsewhere():
        far = torch.ones(2).to(THERE)
        assert (2 * far).cpu().tolist() == [2, 2]
        for misuse in (lambda: far + torch.ones(2), far.double, far.numpy):
            with pytest.raises((AssertionError, RuntimeError, TypeError)):
                misuse()


@pytest.mark.parametrize(
    ("choices", "settings"),
    [
        ({"decoder": "bit", "shaping": "joint", "dimming": 0.3}, {"starts": 2}),
        ({"access": "rsma", "objective": "max_min"}, {"init": "zf", "estimator": "sampled", "batch_size": 32}),
        ({"transmitter": "nonlinear", "decoder": "bit", "objective": "outage"}, {"init": "zf", "receiver": "informed"}),
        ({"transmitter": "nonlinear", "M": 16}, {"starts": 1, "estimator": "sampled", "batch_size": 32, "draws": 2}),
        ({}, None),
    ],
)
def test_training_keeps_an_accelerators_rules(choices, settings):
    problem = ls.Problem(ls.Room(num_users=3), **{"M": 2, "snr_db": 58, "alpha": 0.1} | choices)

    def rate():
        if settings is None:
            module, data = ls.NetworkModule(problem, steps=2, hidden=4, validation_size=2), ls.PlacementData(problem)
        else:
            module, data = ls.AutoencoderModule(problem, **SMALL | settings), ls.ChannelUncertaintyData(problem)
        quiet = {"logger": False, "enable_checkpointing": False, "enable_progress_bar": False}
        trainer = lightning.Trainer(accelerator="cpu", inference_mode=False, enable_model_summary=False, **quiet)
        trainer.fit(module, datamodule=data)
        return trainer.callback_metrics["val/objective"].item()

    with training_elsewhere():
        there = rate()
    assert there == pytest.approx(rate(), abs=5e-3)
