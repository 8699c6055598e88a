"""Where compiled code is kept. A cache that cannot be read or written costs a compile, never the job."""

import contextlib
import hashlib
import os
from collections.abc import Callable, Iterator
from functools import cache
from pathlib import Path
from typing import Any

import llvmlite.binding as llvm
import numba
from numba.core.caching import CompileResultCacheImpl, FunctionCache, UserProvidedCacheLocator

_config: Any = numba.config
_CALLED_BY_OTHERS = ("runtime", "rates", "model")  # packages whose compiled code other ones call

_LONGEST_WAIT = 60  # seconds, for another process that compiles the same function


@cache
def _folder(package: Path) -> Path:
    """Name the cache after the processor, and after every source that feeds it.

    Numba watches only a function's own file, and would run stale code after a change to a callee. A function
    has one signature, so all who share a folder write the same bytes, each by a rename.
    """
    processor = llvm.get_host_cpu_name(), llvm.get_host_cpu_features().flatten(), _config.CPU_NAME, _config.CPU_FEATURES
    digest = hashlib.sha256(repr((processor, numba.__version__)).encode())
    ours = Path(__file__).parents[1]
    owner = ours / package.relative_to(ours).parts[0] if package.is_relative_to(ours) else package
    digest.update(package.name.encode())
    for folder in sorted({owner, *(ours / name for name in _CALLED_BY_OTHERS)}):
        for path in sorted(folder.rglob("*.py")):
            digest.update(path.read_bytes())
    root = _config.CACHE_DIR or os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache"
    return Path(root) / "lumishape" / digest.hexdigest()[:16]


class _ByContent(UserProvidedCacheLocator):
    """Our folder's name covers the sources, so neither their place nor their date matters: installs share a cache."""

    @classmethod
    def get_suitable_cache_subpath(cls, py_file: str) -> str:
        return Path(py_file).parent.name

    def get_source_stamp(self) -> int:
        return 0


class _InOurFolder(CompileResultCacheImpl):
    """Numba would fall back on the install, where nothing tells stale code from fresh."""

    _locator_classes = [_ByContent]  # noqa: RUF012 (as Numba declares it)


class _ForgivingCache(FunctionCache):
    _impl_class = _InOurFolder

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            return super().load_overload(sig, target_context)
        except Exception:  # unpickling a damaged file raises many kinds
            with contextlib.suppress(OSError):
                self.flush()
            return None

    def save_overload(self, sig: Any, data: Any) -> None:
        with contextlib.suppress(Exception):
            super().save_overload(sig, data)


def cache_for(function: Callable[..., Any]) -> FunctionCache | None:
    """Return a cache outside the install, or None if our folder cannot be written."""
    before = _config.CACHE_DIR
    try:
        folder = _folder(Path(function.__code__.co_filename).parent)
        _config.CACHE_DIR = str(folder)
        found = _ForgivingCache(function)
        return found if Path(found.cache_path).is_relative_to(folder) else None
    except RuntimeError:  # no home, or no folder that can be written
        return None
    finally:
        _config.CACHE_DIR = before


def is_cached(function: Callable[..., Any], found: FunctionCache) -> bool:
    return any(Path(found.cache_path).glob(f"*.{function.__name__}-*.nbc"))


@contextlib.contextmanager
def in_turn(function: Callable[..., Any], found: FunctionCache | None) -> Iterator[None]:
    """Wait while another process compiles the function, so that this one can load it. A lock that fails is ignored."""
    with contextlib.ExitStack() as held:
        if found is not None and not is_cached(function, found):
            from filelock import FileLock

            with contextlib.suppress(OSError, NotImplementedError):
                held.enter_context(FileLock(Path(found.cache_path) / f"{function.__name__}.lock", _LONGEST_WAIT))
        yield
