"""Writing and reading checkpoints."""

import copy
import io
import zipfile
from pathlib import Path
from typing import Any

import torch
from lightning.pytorch.plugins.io import TorchCheckpointIO

from lumishape.model.design import Design, checked_design
from lumishape.model.migration import module_name
from lumishape.model.records import check_format, design_record
from lumishape.runtime.atomic import atomic_write
from lumishape.runtime.checks import InputError
from lumishape.runtime.targets import target_class

KEY = "lumishape"


def write_checkpoint(checkpoint: dict[str, Any], path: Path) -> None:
    content = io.BytesIO()  # torch's own writer hides why a write failed, such as a full disk
    torch.save(checkpoint, content)
    with atomic_write(path) as file:
        file.write(content.getbuffer())


class AtomicCheckpointIO(TorchCheckpointIO):
    def save_checkpoint(self, checkpoint: dict[str, Any], path: Any, storage_options: Any = None) -> None:
        write_checkpoint(checkpoint, Path(path))

    def load_checkpoint(self, path: Any, *args: Any, **kwargs: Any) -> dict[str, Any]:
        return read_checkpoint(Path(path))


def design_from(model: Any) -> Design:
    return checked_design(model.design(), "design()")


def checkpoint_design(model: Any, checkpoint: dict[str, Any]) -> dict[str, Any]:
    """Return the record of the design in a checkpoint's weights, which a callback may have averaged."""
    live = model.state_dict()
    saved = checkpoint["state_dict"]
    if all(value.data_ptr() == saved[name].data_ptr() for name, value in live.items() if torch.is_tensor(value)):
        return design_record(design_from(model))
    live = copy.deepcopy(live)
    model.load_state_dict(saved)
    try:
        return design_record(design_from(model))
    finally:
        model.load_state_dict(live)


def read_checkpoint(path: Path) -> dict[str, Any]:
    try:
        with zipfile.ZipFile(path) as archive:  # torch itself skips the checksums
            if archive.testzip() is not None:
                raise zipfile.BadZipFile
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    except Exception:
        raise InputError(f"{path} is truncated, damaged or not a checkpoint") from None
    try:
        checkpoint = torch.load(path, map_location="cpu", weights_only=True)
    except Exception:
        raise InputError(f"{path} is not a lumishape checkpoint: it holds more than plain values") from None
    record = checkpoint.get(KEY) if isinstance(checkpoint, dict) else None
    check_format(path, record.get("format") if isinstance(record, dict) else None, "checkpoint")
    return dict(checkpoint)


def with_weights(model: Any, checkpoint: dict[str, Any]) -> Any:
    model.on_load_checkpoint(checkpoint)
    saved = checkpoint["state_dict"]
    if all(saved[name].dtype == torch.float64 for name, _ in model.named_parameters()):
        model.double()
    model.load_state_dict(saved)
    return model


def saved_module(path: Path, checkpoint: dict[str, Any]) -> Any:
    """Return the trained module if it is one of ours, with none of a user's networks; else None.

    A checkpoint never makes us import other code.
    """
    name = module_name(checkpoint[KEY])
    arguments = checkpoint.get("hyper_parameters", {})
    if name not in ("lumishape.AutoencoderModule", "lumishape.NetworkModule") or "own" in arguments.values():
        return None
    try:
        model = with_weights(target_class(name, "the checkpoint", "design")(**arguments), checkpoint)
    except (KeyError, TypeError, RuntimeError, StopIteration):
        raise InputError(f"{path} is not a whole lumishape checkpoint: its model cannot be rebuilt") from None
    return model.eval()
