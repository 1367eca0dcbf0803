"""A SIMD type for Numba: WIDTH doubles side by side, with arithmetic operators.

Numba's own vectoriser gives up on triangular loops and on exp. With this type, scalar-looking code solves WIDTH
independent problems at once. Lanes never mix, so a result does not depend on what shared the register with it.
LLVM lowers the type to whatever vector instructions the processor has.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import njit, types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model
from numpy.polynomial import Chebyshev, Polynomial

WIDTH = 4

# No fastmath: reordered sums would make results depend on the compiler's mood and the loop's length.
compiled: Callable[[Any], Any] = njit(cache=True, nogil=True, error_model="numpy")
inlined: Callable[[Any], Any] = njit(forceinline=True, error_model="numpy", no_cpython_wrapper=True)

_VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)
_INTEGERS = ir.VectorType(ir.IntType(64), WIDTH)


class LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="Lanes")


_lanes = LanesType()


@register_model(LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _VECTOR)


def _widen(context: Any, builder: Any, value: Any, numba_type: Any) -> Any:
    if numba_type == _lanes:
        return value
    scalar = context.cast(builder, value, numba_type, types.float64)
    first = builder.insert_element(_VECTOR(ir.Undefined), scalar, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), WIDTH)(None))


def _generate(emit: Callable[..., Any]) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pairs = zip(arguments, signature.args, strict=True)
        return emit(builder, *(_widen(context, builder, value, kind) for value, kind in pairs))

    return generate


def _unary(emit: Callable[..., Any], result: Any = _lanes) -> Any:
    return intrinsic(lambda typing, a: (result(a), _generate(emit)))


def _binary(emit: Callable[..., Any], result: Any = _lanes) -> Any:
    return intrinsic(lambda typing, a, b: (result(a, b), _generate(emit)))


def _llvm(name: str) -> Callable[..., Any]:
    def emit(builder: Any, *values: Any) -> Any:
        signature = ir.FunctionType(_VECTOR, [_VECTOR] * len(values))
        function = cgutils.get_or_insert_function(builder.module, signature, f"llvm.{name}.v{WIDTH}f64")
        return builder.call(function, values)

    return emit


def _define_operator(functions: tuple[Any, ...], instruction: str) -> None:
    operation = _binary(lambda builder, a, b: getattr(builder, instruction)(a, b))
    for function in functions:
        overload(function)(lambda a, b: (lambda a, b: operation(a, b)) if _lanes in (a, b) else None)


_define_operator((operator.add, operator.iadd), "fadd")
_define_operator((operator.sub, operator.isub), "fsub")
_define_operator((operator.mul, operator.imul), "fmul")
_define_operator((operator.truediv,), "fdiv")


def _sum_lanes(builder: Any, a: Any) -> Any:
    parts = [builder.extract_element(a, ir.IntType(32)(lane)) for lane in range(WIDTH)]
    while len(parts) > 1:
        parts = [builder.fadd(*parts[index : index + 2]) for index in range(0, len(parts), 2)]
    return parts[0]


def _mask_at_most(builder: Any, a: Any, b: Any) -> Any:
    return builder.zext(builder.bitcast(builder.fcmp_ordered("<=", a, b), ir.IntType(WIDTH)), ir.IntType(64))


def _shift_to_exponent(builder: Any, a: Any) -> Any:
    return builder.bitcast(builder.shl(builder.bitcast(a, _INTEGERS), _INTEGERS([52] * WIDTH)), _VECTOR)


# Scalars are widened wherever lanes are expected.
splat = _unary(lambda builder, a: a)
sqrt = _unary(_llvm("sqrt"))
negate = _unary(lambda builder, a: builder.fneg(a))
total = _unary(_sum_lanes, types.float64)
maximum = _binary(lambda builder, a, b: builder.select(builder.fcmp_ordered(">", a, b), a, b))
minimum = _binary(lambda builder, a, b: builder.select(builder.fcmp_ordered("<", a, b), a, b))
mask_at_most = _binary(_mask_at_most, types.int64)  # bit l is set where a[l] <= b[l]
count_at_most = _binary(lambda builder, a, b: builder.ctpop(_mask_at_most(builder, a, b)), types.int64)
fma = intrinsic(lambda typing, a, b, c: (_lanes(a, b, c), _generate(_llvm("fmuladd"))))  # a * b + c
_to_exponent = _unary(_shift_to_exponent)


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
    offset = context.cast(builder, arguments[1], signature.args[1], types.intp)
    return builder.bitcast(builder.gep(data, [offset]), _VECTOR.as_pointer())


@intrinsic
def load(typing: Any, array: Any, offset: Any) -> Any:
    """array.flat[offset : offset + WIDTH]"""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, signature, arguments), align=8, typ=_VECTOR)

    return _lanes(array, offset), generate


@intrinsic
def store(typing: Any, array: Any, offset: Any, value: Any) -> Any:
    """array.flat[offset : offset + WIDTH] = value"""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        lanes = _widen(context, builder, arguments[2], signature.args[2])
        builder.store(lanes, _address(context, builder, signature, arguments), align=8)

    return types.void(array, offset, value), generate


_ROUNDER = 1.5 * 2**52 + 1023  # Adding it rounds to an integer, and leaves a biased exponent in the low bits.
_LOG2_E = 1 / math.log(2)
_LOG_2 = math.log(2)
# Interpolating at Chebyshev's nodes is as accurate with degree 9 as Taylor's series is with 11.
_SERIES = tuple(
    Chebyshev.interpolate(np.exp, 9, [-_LOG_2 / 2, _LOG_2 / 2]).convert(kind=Polynomial).coef.tolist()
)


@inlined
def exp(x: Any) -> Any:
    """e^x = 2^n e^r with |r| <= log(2) / 2, to a relative 3e-14, for x up to 700.

    Below -200 it returns e^-200, so that products of tiny correlations do not turn into slow subnormal numbers.
    """
    x = maximum(x, -200.0)
    shifted = fma(x, _LOG2_E, _ROUNDER)
    r = fma(shifted - _ROUNDER, -_LOG_2, x)
    c = _SERIES
    r2 = (
        r * r
    )  # Even and odd powers make two short chains of dependent instructions in place of one long one.
    even = fma(fma(fma(fma(c[8], r2, c[6]), r2, c[4]), r2, c[2]), r2, c[0])
    odd = fma(fma(fma(fma(c[9], r2, c[7]), r2, c[5]), r2, c[3]), r2, c[1])
    return fma(odd, r, even) * _to_exponent(shifted)
