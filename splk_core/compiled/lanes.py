"""A SIMD type for Numba: WIDTH doubles side by side, with arithmetic operators.

Numba's own vectoriser gives up on triangular loops and on exp. With this type, scalar-looking code solves WIDTH
independent problems at once. Lanes never mix, so a result does not depend on what shared the register with it.
LLVM lowers the type to whatever vector instructions the processor has. An array of single precision loads twice as
many lanes, so a loop that asks count_lanes for its width serves both precisions.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import njit, types
from numba.core import cgutils, codegen, config
from numba.extending import intrinsic, models, overload, register_model
from numpy.polynomial import Chebyshev, Polynomial

from splk_core.compiled.caching import compiled as compiled

# Numba keys its cache by these same features, so code of one width is never loaded for the other.
_FEATURES = codegen.get_host_cpu_features() if config.CPU_FEATURES is None else config.CPU_FEATURES
WIDTH = 8 if "+avx512f" in _FEATURES else 4

inlined: Callable[[Any], Any] = njit(forceinline=True, error_model="numpy", no_cpython_wrapper=True)
# For a step that only compiled loops call, and that allocates nothing: it counts no references to its arrays.
subroutine: Callable[[Any], Any] = njit(
    error_model="numpy", no_cpython_wrapper=True, no_cfunc_wrapper=True, _nrt=False
)


class LanesType(types.Type):
    def __init__(self, width: int, scalar: Any = types.float64) -> None:
        self.width, self.scalar = width, scalar
        super().__init__(name=f"Lanes{width}x{scalar}")


def lanes_in(array: Any) -> LanesType:
    """The type of a full register from an array of this type."""
    return LanesType(WIDTH * 64 // array.dtype.bitwidth, array.dtype)


@register_model(LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: LanesType) -> None:
        scalar = manager.lookup(numba_type.scalar).get_value_type()
        super().__init__(manager, numba_type, ir.VectorType(scalar, numba_type.width))


def _lanes_of(*kinds: Any) -> LanesType:
    """The type of the lanes among these; with scalars alone, the widest."""
    return next((kind for kind in kinds if isinstance(kind, LanesType)), LanesType(WIDTH))


def _widen(context: Any, builder: Any, value: Any, kind: Any, lanes: LanesType) -> Any:
    if kind == lanes:
        return value
    scalar = context.cast(builder, value, kind, lanes.scalar)
    first = builder.insert_element(context.get_value_type(lanes)(ir.Undefined), scalar, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), lanes.width)(None))


def _operation(emit: Callable[..., Any], result: Any, *kinds: Any) -> Any:
    lanes = _lanes_of(*kinds)

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pairs = zip(arguments, signature.args, strict=True)
        return emit(builder, *(_widen(context, builder, value, kind, lanes) for value, kind in pairs))

    return (result or lanes)(*kinds), generate


def _unary(emit: Callable[..., Any], result: Any = None) -> Any:
    return intrinsic(lambda typing, a: _operation(emit, result, a))


def _binary(emit: Callable[..., Any], result: Any = None) -> Any:
    return intrinsic(lambda typing, a, b: _operation(emit, result, a, b))


def _llvm(name: str) -> Callable[..., Any]:
    def emit(builder: Any, *values: Any) -> Any:
        vector = values[0].type
        signature = ir.FunctionType(vector, [vector] * len(values))
        function = cgutils.get_or_insert_function(
            builder.module, signature, f"llvm.{name}.v{vector.count}{vector.element.intrinsic_name}"
        )
        return builder.call(function, values)

    return emit


def _define_operator(functions: tuple[Any, ...], instruction: str) -> None:
    operation = _binary(lambda builder, a, b: getattr(builder, instruction)(a, b))

    def implement(a, b):  # type: ignore[no-untyped-def]  # Numba wants the very signature of the lambda.
        return (lambda a, b: operation(a, b)) if LanesType in (type(a), type(b)) else None

    for function in functions:
        overload(function)(implement)


_define_operator((operator.add, operator.iadd), "fadd")
_define_operator((operator.sub, operator.isub), "fsub")
_define_operator((operator.mul, operator.imul), "fmul")
_define_operator((operator.truediv,), "fdiv")


def _sum_lanes(builder: Any, a: Any) -> Any:
    parts = [builder.extract_element(a, ir.IntType(32)(lane)) for lane in range(a.type.count)]
    while len(parts) > 1:
        parts = [builder.fadd(*parts[index : index + 2]) for index in range(0, len(parts), 2)]
    return parts[0]


def _mask_at_most(builder: Any, a: Any, b: Any) -> Any:
    bits = builder.bitcast(builder.fcmp_ordered("<=", a, b), ir.IntType(a.type.count))
    return builder.zext(bits, ir.IntType(64))


def _shift_to_exponent(builder: Any, a: Any) -> Any:
    size, fraction = (64, 52) if a.type.element == ir.DoubleType() else (32, 23)
    integers = ir.VectorType(ir.IntType(size), a.type.count)
    shifted = builder.shl(builder.bitcast(a, integers), integers([fraction] * a.type.count))
    return builder.bitcast(shifted, a.type)


# Scalars are widened wherever lanes are expected.
splat = _unary(lambda builder, a: a)
sqrt = _unary(_llvm("sqrt"))
negate = _unary(lambda builder, a: builder.fneg(a))
total = _unary(_sum_lanes, types.float64)
maximum = _binary(lambda builder, a, b: builder.select(builder.fcmp_ordered(">", a, b), a, b))
minimum = _binary(lambda builder, a, b: builder.select(builder.fcmp_ordered("<", a, b), a, b))
mask_at_most = _binary(_mask_at_most, types.int64)  # bit l is set where a[l] <= b[l]
count_at_most = _binary(lambda builder, a, b: builder.ctpop(_mask_at_most(builder, a, b)), types.int64)
fma = intrinsic(lambda typing, a, b, c: _operation(_llvm("fmuladd"), None, a, b, c))  # a * b + c
to_exponent = _unary(_shift_to_exponent)


def _address(context: Any, builder: Any, signature: Any, arguments: Any, vector: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
    offset = context.cast(builder, arguments[1], signature.args[1], types.intp)
    return builder.bitcast(builder.gep(data, [offset]), vector.as_pointer())


def _loader(choose: Callable[[Any], LanesType]) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vector = context.get_value_type(signature.return_type)
        return builder.load(_address(context, builder, signature, arguments, vector), align=4, typ=vector)

    return intrinsic(lambda typing, array, offset: (choose(array)(array, offset), generate))


load = _loader(lanes_in)  # a full register from array.flat[offset] on
load_width = _loader(lambda array: LanesType(WIDTH, array.dtype))  # WIDTH lanes, in either precision
load_four = _loader(lambda array: LanesType(4))


@intrinsic
def count_lanes(typing: Any, array: Any) -> Any:
    """How many of the array's numbers fill a register."""
    return types.intp(array), lambda context, *_: context.get_constant(types.intp, lanes_in(array).width)


@intrinsic
def zero_lanes(typing: Any, array: Any) -> Any:
    """A register of zeros in the array's precision."""
    return lanes_in(array)(array), lambda context, *_: context.get_constant_null(lanes_in(array))


@intrinsic
def store(typing: Any, array: Any, offset: Any, value: Any) -> Any:
    """Write the lanes, or a register full of a scalar, to array.flat from the offset on."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        lanes = _widen(context, builder, arguments[2], signature.args[2], _lanes_of(value, lanes_in(array)))
        builder.store(lanes, _address(context, builder, signature, arguments, lanes.type), align=4)

    return types.void(array, offset, value), generate


@intrinsic
def prefetch(typing: Any, array: Any, offset: Any) -> Any:
    """Start to bring array.flat[offset] into the second-level cache."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        address, number = _address(context, builder, signature, arguments, ir.IntType(8)), ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [address.type, number, number, number])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(function, [address, number(0), number(2), number(1)])  # to read, how near, data

    return types.void(array, offset), generate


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
    # Even and odd powers make two short chains of dependent instructions in place of one long one.
    r2 = r * r
    even = fma(fma(fma(fma(c[8], r2, c[6]), r2, c[4]), r2, c[2]), r2, c[0])
    odd = fma(fma(fma(fma(c[9], r2, c[7]), r2, c[5]), r2, c[3]), r2, c[1])
    return fma(odd, r, even) * to_exponent(shifted)
