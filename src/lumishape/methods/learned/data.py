"""Channel draws for training and validation."""

from typing import Any

import lightning
import torch
from lightning_utilities import apply_to_collection
from torch.utils.data import DataLoader, Dataset

from lumishape.methods.learned.settings import STEPS_PER_EPOCH
from lumishape.model.draws import design_channels
from lumishape.model.problem import Problem
from lumishape.runtime.checks import InputError, check_instance
from lumishape.runtime.random_streams import RandomStream, generator
from lumishape.runtime.settings import checked


class FreshData(lightning.LightningDataModule):
    """A new batch at every step. It depends only on the seed, the step and the process, so a resumed run repeats."""

    def batch(self, step: int, rank: int = 0) -> dict[str, Any]:
        raise NotImplementedError

    def validation_batch(self) -> dict[str, Any]:
        raise NotImplementedError

    def transfer_batch_to_device(self, batch: Any, device: torch.device, dataloader_idx: int) -> Any:
        """A module may name a `batch_type`, as some accelerators have no float64."""
        dtype = getattr(self.trainer and self.trainer.lightning_module, "batch_type", None)
        return apply_to_collection(batch, torch.Tensor, lambda tensor: tensor.to(device, dtype))

    def train_dataloader(self) -> DataLoader[Any]:
        return DataLoader(_Epoch(self), batch_size=None, collate_fn=dict)

    def val_dataloader(self) -> DataLoader[Any]:
        batches: Any = [self.validation_batch()]
        return DataLoader(batches, batch_size=None, collate_fn=dict)


class _Epoch(Dataset[dict[str, Any]]):
    def __init__(self, data: FreshData) -> None:
        self.data = data

    def __len__(self) -> int:
        return STEPS_PER_EPOCH

    def __getitem__(self, index: int) -> dict[str, Any]:
        if index >= STEPS_PER_EPOCH:
            raise IndexError(index)
        if (trainer := self.data.trainer) is None:
            return self.data.batch(index)
        if getattr(trainer.lightning_module, "in_rate_search", False):  # new draws would hide each rate's effect
            return self.data.batch(0)
        together = trainer.accumulate_grad_batches
        return self.data.batch(trainer.global_step * together + index % together, trainer.global_rank)


class ChannelUncertaintyData(FreshData):
    """True channels under a problem's error, whatever its source. The evaluator never scores on these.

    A batch holds "channels" [D, K, N] in float64, without A/σ, and a "seed" for the step's other randomness.
    D is `draws` in training and `validation_draws` in validation. Left out, they are the module's own settings,
    or else 32 and 2048. Without channel error, a batch holds the estimate alone.

    >>> data = ChannelUncertaintyData(Problem([[1.0, 0.5]], alpha=0.1), draws=8)
    >>> tuple(data.batch(step=0)["channels"].shape)
    (8, 1, 2)
    """

    def __init__(
        self, problem: Problem, *, draws: int | None = None, validation_draws: int | None = None, **others: Any
    ) -> None:
        super().__init__()
        check_instance("problem", problem, Problem)
        if others:
            raise InputError(f"the data takes draws and validation_draws; give {min(others)} to the module")
        self.problem = problem
        self.draws = checked("draws", draws, int | None, ge=1)
        self.validation_draws = checked("validation_draws", validation_draws, int | None, ge=1)

    def _wanted(self) -> tuple[int, int]:
        draws, validation_draws = getattr(self.trainer and self.trainer.lightning_module, "draw_counts", (32, 2048))
        return self.draws or draws, self.validation_draws or validation_draws

    def batch(self, step: int, rank: int = 0) -> dict[str, Any]:
        problem = self.problem
        rng = generator(problem.seed, RandomStream.TRAINING, step, rank)
        channels = problem.draw_channels(self._wanted()[0], rng) if problem.uncertain else problem.H[None].copy()
        return {"channels": torch.from_numpy(channels), "seed": int(rng.integers(2**62))}

    def validation_batch(self) -> dict[str, Any]:
        problem = self.problem
        channels = (
            design_channels(problem, self._wanted()[1], RandomStream.VALIDATION)
            if problem.uncertain
            else problem.H[None].copy()
        )
        return {"channels": torch.from_numpy(channels), "seed": 0}
