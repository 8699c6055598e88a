"""Wraps Numba, so that all kernels are compiled and cached in one way.

Numba would optimise a callee again inside each of its callers. A `compiled` function is instead built once, at
its first call, for the types in its annotations, and other compiled code reaches it through its address.
"""

import ctypes
import functools
import logging
import time
import traceback
import typing
from collections.abc import Callable
from typing import Annotated, Any, ClassVar, TypeVar

import llvmlite.binding as llvm
import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils, event, imputils, types
from numba.core.compiler_lock import global_compiler_lock
from numba.core.typing.templates import ConcreteTemplate, infer_global
from numba.extending import lower_builtin, register_jitable

from lumishape.runtime.cache import cache_for, in_turn, is_cached
from lumishape.runtime.checks import Array

Vector = Annotated[Array, numba.float64[::1]]
Matrix = Annotated[Array, numba.float64[:, ::1]]
Cube = Annotated[Array, numba.float64[:, :, ::1]]
Cubes = Annotated[Array, numba.float64[:, :, :, ::1]]
Indices = Annotated[np.ndarray, numba.int64[::1]]
IndexMatrix = Annotated[np.ndarray, numba.int64[:, ::1]]
Bytes = Annotated[np.ndarray, numba.uint8[::1]]
ByteMatrix = Annotated[np.ndarray, numba.uint8[:, ::1]]
IndexCube = Annotated[np.ndarray, numba.int64[:, :, ::1]]

Function = TypeVar("Function", bound=Callable[..., Any])

_jit: Any = numba.jit  # its stubs leave out most options
_OPTIONS = {
    "nogil": True,
    "error_model": "numpy",
    "fastmath": {"contract"},  # fused multiply-adds only: no reordering, and NaN stays NaN
    "no_cfunc_wrapper": True,
}
_PLAIN: dict[Any, Any] = {
    float: numba.float64,
    int: numba.int64,
    bool: numba.boolean,
    None: types.none,
    np.random.Generator: types.NumPyRandomGeneratorType("NumPyRandomGeneratorType"),
}
_READY, _INTERRUPTED, _FAILED = range(3)
_spent: list[float] = []
_alive: list[Any] = []  # what compiled code holds addresses of


def compile_seconds() -> float:
    """Return the time that this process has spent compiling, or loading compiled code."""
    return sum(_spent)


def awaits_compiling(function: Any) -> bool:
    """Whether a `compiled` function is missing from a cache that could hold it."""
    found = cache_for(function.__wrapped__)
    return found is not None and not is_cached(function, found)


class _Notice(event.Listener):
    said = False

    def on_start(self, started: Any) -> None:
        if not self.said and started.data["dispatcher"].py_func.__module__.startswith("lumishape"):
            self.said = True
            logging.getLogger("lumishape").info("compiling for this processor; later runs find the code in a cache")

    def on_end(self, ended: Any) -> None:
        pass


event.register("numba:compile", _Notice())


def _numba_type(hint: Any) -> Any:
    if typing.get_origin(hint) is Annotated:
        return hint.__metadata__[0]
    if typing.get_origin(hint) is tuple:
        return types.BaseTuple.from_types([_numba_type(part) for part in typing.get_args(hint)])
    if hint in _PLAIN:
        return _PLAIN[hint]
    return types.BaseTuple.from_types([_numba_type(part) for part in hint.__annotations__.values()], hint)


def _build(function: Callable[..., Any], signature: Any, options: dict[str, Any]) -> tuple[Any, int]:
    started = time.perf_counter()
    dispatcher = _jit(**_OPTIONS, **options)(function)
    found = cache_for(function)
    dispatcher._cache = found or dispatcher._cache  # noqa: SLF001 (Numba has no public way)
    with in_turn(function, found):
        dispatcher.compile(signature)
    dispatcher.disable_compile()
    (built,) = dispatcher.overloads.values()
    address = built.library.get_pointer_to_function(built.fndesc.llvm_func_name)
    _spent.append(time.perf_counter() - started)
    return dispatcher, address


def _call_by_address(name: str, context: Any, builder: Any, signature: Any, args: Any) -> Any:
    convention, module = context.call_conv, builder.module
    slot = module.globals.get(name) or ir.GlobalVariable(module, cgutils.voidptr_t, name)
    with cgutils.if_unlikely(builder, cgutils.is_null(builder, builder.load(slot))):
        loader = cgutils.get_or_insert_function(module, ir.FunctionType(cgutils.int32_t, []), f"{name}.load")
        outcome = builder.call(loader, [])
        for code, error in ((_INTERRUPTED, KeyboardInterrupt), (_FAILED, RuntimeError)):
            with cgutils.if_unlikely(builder, builder.icmp_signed("==", outcome, outcome.type(code))):
                convention.return_user_exc(builder, error, (f"while compiling {name}",))
    kind = convention.get_function_type(signature.return_type, signature.args)
    callee = builder.bitcast(builder.load(slot), kind.as_pointer())
    status, value = convention.call_function(builder, callee, signature.return_type, signature.args, args)
    with cgutils.if_unlikely(builder, status.is_error):
        convention.return_status_propagate(builder, status)
    return imputils.impl_ret_new_ref(context, builder, signature.return_type, value)


def _apart(function: Callable[..., Any], **options: Any) -> Any:
    *arguments, returned = map(_numba_type, function.__annotations__.values())
    signature = returned(*arguments)
    name = f"{function.__module__}.{function.__qualname__}"
    slot = ctypes.c_void_p()
    built: list[Any] = []

    def dispatcher() -> Any:
        with global_compiler_lock:
            if not built:
                made, slot.value = _build(function, signature, options)
                built.append(made)
        return built[0]

    @ctypes.CFUNCTYPE(ctypes.c_int32)
    def load() -> int:
        try:
            dispatcher()
        except KeyboardInterrupt:
            return _INTERRUPTED
        except Exception:  # no exception can pass through compiled code
            traceback.print_exc()
            return _FAILED
        return _READY

    @functools.wraps(function)
    def call(*args: Any) -> Any:
        return (built[0] if built else dispatcher())(*args)

    class Typing(ConcreteTemplate):
        key = call
        cases: ClassVar = [signature]

    _alive.append((slot, load))
    llvm.add_symbol(name, ctypes.addressof(slot))
    llvm.add_symbol(f"{name}.load", ctypes.cast(load, ctypes.c_void_p).value)
    infer_global(call, types.Function(Typing))
    lower_builtin(call, types.VarArg(types.Any))(functools.partial(_call_by_address, name))
    return call


def compiled(function: Callable[..., Any]) -> Any:
    """Compile a function that Python calls, or that allocates."""
    return _apart(function)


def routine(function: Callable[..., Any]) -> Any:
    """Like `compiled`, for a large function that only compiled code calls and that allocates nothing.

    Without reference counting, passing it an array costs no atomic operation.
    """
    return _apart(function, no_cpython_wrapper=True, _nrt=False)


def helper(function: Callable[..., Any]) -> Any:
    """Like `routine`, for a small function, which becomes part of its callers."""
    return _jit(no_cpython_wrapper=True, _nrt=False, **_OPTIONS)(function)


def shared(function: Function) -> Function:
    """Keep a small function as it is for Python, and let `compiled` functions call it too."""
    registered: Function = register_jitable(**_OPTIONS)(function)
    return registered


def inlined(function: Callable[..., Any]) -> Any:
    """Like `helper`, for arithmetic on lanes, which must stay in registers."""
    return _jit(no_cpython_wrapper=True, _nrt=False, forceinline=True, **_OPTIONS)(function)
