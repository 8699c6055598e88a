"""The one way this project calls Numba."""

import hashlib
import os
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import numba

_jit: Any = numba.jit  # its stubs leave out most options
_OPTIONS = {
    "nogil": True,
    "error_model": "numpy",
    "fastmath": {"contract"},  # fused multiply-adds only: no reordering, and NaN stays NaN
    "no_cfunc_wrapper": True,
}


@cache
def _cache_folder(package: Path) -> str:
    """Name the cache after every source that feeds it.

    Numba watches only a function's own file, and would run stale code after a change to a callee.
    """
    digest = hashlib.sha256()
    for folder in sorted({Path(__file__).parent, package}):
        for path in sorted(folder.glob("*.py")):
            source = path.read_bytes()
            if b"@compiled" in source or b"@helper" in source or b"import numba" in source:
                digest.update(source)
    root = numba.config.CACHE_DIR or os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache"  # type: ignore[attr-defined]
    return str(Path(root) / "lumishape" / digest.hexdigest()[:16])


def compiled(function: Callable[..., Any]) -> Any:
    """Compile a function that Python calls, and cache it outside the install, which may be read-only."""
    config: Any = numba.config
    folder, before = _cache_folder(Path(function.__code__.co_filename).parent), config.CACHE_DIR
    config.CACHE_DIR = folder
    try:
        return _jit(cache=True, **_OPTIONS)(function)
    except RuntimeError:  # no folder is writable
        return _jit(**_OPTIONS)(function)
    finally:
        config.CACHE_DIR = before


def helper(function: Callable[..., Any]) -> Any:
    """Compile a function that only compiled code calls and that allocates nothing.

    Without reference counting, passing it an array costs no atomic operation.
    """
    return _jit(no_cpython_wrapper=True, _nrt=False, **_OPTIONS)(function)


def inlined(function: Callable[..., Any]) -> Any:
    """Like `helper`, for arithmetic on lanes, which must stay in registers."""
    return _jit(no_cpython_wrapper=True, _nrt=False, forceinline=True, **_OPTIONS)(function)
