"""Starts a training's processes, and keeps Lightning from taking over the launcher's signals."""

import os
import pickle
import signal
import socket
import subprocess
import sys
import tempfile
import threading
from collections.abc import Callable, Mapping
from datetime import timedelta
from pathlib import Path
from typing import Any

import lightning
import torch
from lightning.pytorch.plugins.environments import LightningEnvironment
from lightning.pytorch.strategies import DDPStrategy

from lumishape.runtime.checks import InputError


class KeepSignals(lightning.Callback):
    """Lightning ends a training at SIGTERM, even where the launcher ignores that signal until it requeues."""

    def setup(self, *args: Any, **kwargs: Any) -> None:
        self.handler = signal.getsignal(signal.SIGTERM)

    def on_sanity_check_start(self, *args: Any) -> None:
        if self.handler is not None and threading.current_thread() is threading.main_thread():
            signal.signal(signal.SIGTERM, self.handler)

    def on_train_start(self, *args: Any) -> None:
        self.on_sanity_check_start()

    def __getstate__(self) -> dict[str, Any]:
        return {}


def process_count(options: Mapping[str, Any]) -> int:
    devices = options.get("devices", 1)
    strategy = options.get("strategy", "auto")
    if strategy not in ("auto", "ddp", "ddp_find_unused_parameters_true"):
        raise InputError(
            f"method.trainer.strategy must be auto or ddp (got {strategy}); lumishape starts the processes"
        )
    if devices in ("auto", -1, "-1"):
        return 1 if options.get("accelerator", "cpu") == "cpu" else max(1, torch.cuda.device_count())
    if isinstance(devices, list):
        return len(devices)
    return int(devices) if str(devices).isdecimal() else 1


class StartedDDP(DDPStrategy):
    """DDP among processes that `Ranks` has started. In an interactive Python, Lightning would fork more, and hang."""

    @property
    def launcher(self) -> None:
        return None


class Ranks(LightningEnvironment):
    """The processes of one training. The caller stays rank 0, and so keeps its W&B run and writes the result.

    Lightning's own launchers would run the whole command again, or train in children only. Every other rank calls
    `function(its Ranks, *arguments)`. They meet through a file and talk on loopback.
    """

    def __init__(self, count: int, function: Callable[..., Any], *arguments: Any) -> None:
        super().__init__()
        self.count = count
        self.rank = 0
        self.call = function, arguments
        self.children: list[subprocess.Popen[bytes]] = []

    @property
    def creates_processes_externally(self) -> bool:
        return True

    @property
    def main_port(self) -> int:
        return 0

    def local_rank(self) -> int:
        return self.rank

    def teardown(self) -> None:
        pass

    def __enter__(self) -> "Ranks":
        self.folder = tempfile.TemporaryDirectory()
        if self.count > 1:
            try:
                (Path(self.folder.name) / "call").write_bytes(pickle.dumps((self.count, self.call)))
            except (pickle.PicklingError, AttributeError, TypeError) as error:
                raise InputError(f"training on several devices needs classes that can be imported ({error})") from None
            if b"__main__" in pickle.dumps(self.call):
                raise InputError("training on several devices needs classes from a module, not from the running script")
            command = [sys.executable, "-c", f"from {__name__} import serve; serve()", self.folder.name]
            env = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
            self.children = [subprocess.Popen([*command, str(rank)], env=env) for rank in range(1, self.count)]
            self.meet(self.folder.name)
        return self

    def meet(self, folder: str) -> None:
        os.environ.setdefault("GLOO_SOCKET_IFNAME", socket.if_nameindex()[0][1])
        store = (Path(folder) / "store").as_uri()
        torch.distributed.init_process_group("gloo", store, timedelta(minutes=5), self.count, self.rank)

    def __exit__(self, kind: Any, *details: Any) -> None:
        for child in self.children:
            child.kill()
            child.wait()
        if torch.distributed.is_initialized() and self.count > 1:
            torch.distributed.destroy_process_group()
        self.folder.cleanup()


def serve() -> None:
    """Be one of the other ranks. Rank 0 hears the signals, and reports what goes wrong."""
    folder, rank = sys.argv[1:]
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    count, (function, arguments) = pickle.loads((Path(folder) / "call").read_bytes())
    ranks = Ranks(count, function)
    ranks.rank = int(rank)
    ranks.meet(folder)
    try:
        function(ranks, *arguments)
    except (InputError, RuntimeError):  # rank 0 has the same bad input, or is gone
        sys.exit(1)
