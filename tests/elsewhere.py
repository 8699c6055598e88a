"""A stand-in for an accelerator without float64. It shows misplaced tensors, and nothing about a real device.

Its tensors say that they are on `meta`, and keep their numbers in `inner`. Only a copy may cross between devices.
"""

from contextlib import contextmanager, nullcontext
from unittest import mock

import numpy as np
import torch
from lightning.pytorch.accelerators import CPUAccelerator
from lightning.pytorch.strategies import SingleDeviceStrategy
from torch.overrides import TorchFunctionMode
from torch.utils import _pytree as trees
from torch.utils._python_dispatch import TorchDispatchMode

THERE = torch.device("meta")


class Far(torch.Tensor):
    __torch_function__ = torch._C._disabled_torch_function_impl

    def __new__(cls, inner):
        assert inner.dtype != torch.float64, "float64 on the device"
        far = torch.Tensor._make_wrapper_subclass(
            cls, inner.shape, inner.stride(), inner.storage_offset(), dtype=inner.dtype, device=THERE
        )
        far.inner = inner
        return far

    @classmethod
    def __torch_dispatch__(cls, op, types, args=(), kwargs=None):
        return _run(op, args, kwargs or {})

    def tolist(self):
        return self.inner.tolist()

    def data_ptr(self):
        return self.inner.data_ptr()

    def untyped_storage(self):
        return self.inner.untyped_storage()


def _run(op, args, kwargs):
    name = op._schema.name.removeprefix("aten::")
    tensors = [each for each in trees.tree_leaves((args, kwargs)) if torch.is_tensor(each)]
    near = [each for each in tensors if not isinstance(each, Far)]
    lands_there = kwargs["device"] == THERE if kwargs.get("device") else len(near) < len(tensors)
    if len(near) < len(tensors) and name != "copy_":
        strays = [
            each
            for each in near
            if each.ndim and not (name.startswith(("index", "_index")) and each.dtype == torch.long)
        ]
        assert not strays, f"{name} mixes devices"
    inner_args, inner_kwargs = trees.tree_map_only(Far, lambda far: far.inner, (args, kwargs))
    if kwargs.get("device"):
        inner_kwargs["device"] = torch.device("cpu")
    result = op(*inner_args, **inner_kwargs)
    if name.endswith("_") and torch.is_tensor(args[0]):
        return args[0]
    ordinary_view = op.is_view and not args[0].is_inference()  # of a weight, say
    with torch.inference_mode(False) if ordinary_view else nullcontext():
        return trees.tree_map_only(torch.Tensor, Far, result) if lands_there else result


class _Operators(TorchDispatchMode):
    def __torch_dispatch__(self, op, types, args=(), kwargs=None):
        return _run(op, args, kwargs or {})


class _FromPython(TorchFunctionMode):
    """Numbers and lists become tensors before any operator runs."""

    def __torch_function__(self, function, types, args=(), kwargs=None):
        kwargs = kwargs or {}
        if function is torch.Tensor.new_tensor and isinstance(args[0], Far):
            return torch.tensor(np.array(args[1]), dtype=kwargs.get("dtype") or args[0].dtype).to(THERE)
        if function in (torch.tensor, torch.eye) and kwargs.get("device") == THERE:
            return function(*args, **kwargs | {"device": None}).to(THERE)
        if function is torch.Tensor.__getitem__ and isinstance(args[0], Far):
            index = args[1] if isinstance(args[1], tuple) else (args[1],)
            return args[0][tuple(torch.tensor(i) if isinstance(i, list | np.ndarray) else i for i in index)]
        if function is torch.Tensor.__setitem__ and isinstance(args[0], Far) and isinstance(args[2], float):
            return args[0][args[1]].fill_(args[2])
        return function(*args, **kwargs)


@contextmanager
def training_elsewhere():
    clip = torch.nn.utils.clip_grad_norm_
    with (
        mock.patch.object(SingleDeviceStrategy, "root_device", property(lambda _: THERE)),
        mock.patch.object(CPUAccelerator, "setup_device"),
        mock.patch.object(torch.nn.utils, "clip_grad_norm_", lambda weights, most, **_: clip(weights, most)),
        _FromPython(),
        _Operators(),
    ):
        yield
