"""Eight float64 values that Numba treats as one, so that LLVM emits vector instructions.

Numba's own vectoriser keeps short loops in memory and has no vector logarithm or sine without SVML.
LLVM splits these vectors to fit any processor. Loads and stores are not bounds-checked.
"""

import operator
from collections.abc import Callable
from typing import Any

import numba
from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import models, overload, register_model

WIDTH = 8
_VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)
_BITS = ir.VectorType(ir.IntType(64), WIDTH)
_INDEX = ir.IntType(32)

Lanes = Any  # for annotations
intrinsic: Any = numba.extending.intrinsic  # its stubs count the typing context as an argument


class _LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="lumishape.Lanes")


_LANES = _LanesType()


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _VECTOR)


def _shuffle(builder: Any, vector: Any, order: list[int]) -> Any:
    return builder.shuffle_vector(vector, vector, ir.Constant(ir.VectorType(_INDEX, WIDTH), order))


def _as_vector(context: Any, builder: Any, value: Any, kind: Any) -> Any:
    if kind == _LANES:
        return value
    scalar = context.cast(builder, value, kind, numba.float64)
    return _shuffle(builder, builder.insert_element(_VECTOR(ir.Undefined), scalar, _INDEX(0)), [0] * WIDTH)


def _emitter(emit: Callable[..., Any]) -> Callable[..., Any]:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        pairs = zip(args, signature.args, strict=True)
        return emit(builder, *(_as_vector(context, builder, value, kind) for value, kind in pairs))

    return generate


def _unary(emit: Callable[..., Any], result: Any = _LANES) -> Any:
    return intrinsic(lambda typing, x: (result(x), _emitter(emit)))


def _binary(emit: Callable[..., Any]) -> Any:
    return intrinsic(lambda typing, x, y: (_LANES(x, y), _emitter(emit)))


def _define_operator(instruction: str, *operators: Any) -> None:
    apply = _binary(lambda builder, x, y: getattr(builder, instruction)(x, y, flags=("contract",)))
    for symbol in operators:
        overload(symbol, jit_options={"forceinline": True})(
            lambda x, y: (lambda x, y: apply(x, y)) if _LANES in (x, y) else None
        )


_define_operator("fadd", operator.add, operator.iadd)
_define_operator("fsub", operator.sub, operator.isub)
_define_operator("fmul", operator.mul, operator.imul)
_define_operator("fdiv", operator.truediv)


def _address(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, args[0]).data
    return builder.bitcast(builder.gep(data, [args[1]]), _VECTOR.as_pointer())


def _is_flat(array: Any) -> bool:
    return bool(array.dtype == numba.float64 and array.layout == "C")


@intrinsic
def load(typing: Any, array: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_address(context, builder, signature, args), align=8)

    return (_LANES(array, numba.intp), generate) if _is_flat(array) else None


@intrinsic
def store(typing: Any, array: Any, index: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        builder.store(args[2], _address(context, builder, signature, args), align=8)
        return context.get_dummy_value()

    return (types.none(array, numba.intp, _LANES), generate) if _is_flat(array) else None


def _total(builder: Any, x: Any) -> Any:
    for distance in (4, 2, 1):
        x = builder.fadd(x, _shuffle(builder, x, [lane ^ distance for lane in range(WIDTH)]))
    return builder.extract_element(x, _INDEX(0))


def _nearest(builder: Any, x: Any) -> Any:
    kind = ir.FunctionType(_VECTOR, [_VECTOR])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, f"llvm.rint.v{WIDTH}f64"), [x])


def _bits(value: int) -> Any:
    return ir.Constant(_BITS, [value] * WIDTH)


_ONE, _ROOT_HALF, _TWO_TO_52 = 0x3FF0000000000000, 0x3FE6A09E667F3BCD, 0x4330000000000000


def _shifted(builder: Any, x: Any) -> Any:
    """Return the bits of x, offset so that the exponent steps at √2 instead of at 1."""
    return builder.add(builder.bitcast(x, _BITS), _bits(_ONE - _ROOT_HALF))


def _exponent(builder: Any, x: Any) -> Any:
    biased = builder.or_(builder.lshr(_shifted(builder, x), _bits(52)), _bits(_TWO_TO_52))
    return builder.fsub(builder.bitcast(biased, _VECTOR), _VECTOR([2.0**52 + 1023] * WIDTH))


def _mantissa(builder: Any, x: Any) -> Any:
    fraction = builder.and_(_shifted(builder, x), _bits(2**52 - 1))
    return builder.bitcast(builder.add(fraction, _bits(_ROOT_HALF)), _VECTOR)


splat = _unary(lambda builder, x: x)
ramp = _unary(lambda builder, x: builder.fadd(x, _VECTOR([float(lane) for lane in range(WIDTH)])))
reverse = _unary(lambda builder, x: _shuffle(builder, x, list(range(WIDTH))[::-1]))
total = _unary(_total, numba.float64)
nearest = _unary(_nearest)
exponent = _unary(_exponent)  # x = mantissa · 2^exponent, with the mantissa in [√½, √2)
mantissa = _unary(_mantissa)
at_least = _binary(lambda builder, x, floor: builder.select(builder.fcmp_ordered(">", x, floor), x, floor))
