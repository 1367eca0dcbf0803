"""Lanes that each follow an index of their own: tags that survive a sort, and loads from scattered places."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from splk_core.compiled.lanes import WIDTH, LanesType


def _start(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return context.make_array(signature.args[0])(context, builder, arguments[0]).data


def _shuffle(builder: Any, left: Any, right: Any, order: list[int]) -> Any:
    return builder.shuffle_vector(left, right, ir.VectorType(ir.IntType(32), len(order))(order))


def _integers(builder: Any, number: Any, size: int, count: int) -> Any:
    vector = ir.VectorType(ir.IntType(size), count)
    first = builder.insert_element(vector(None), builder.trunc(number, vector.element), ir.IntType(32)(0))
    return _shuffle(builder, first, first, [0] * count)


@intrinsic
def tag(typing: Any, lanes: Any, mask: Any, number: Any) -> Any:
    """The lanes with the number in place of their last bits, which the mask marks."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        last, own = (_integers(builder, value, lanes.scalar.bitwidth, lanes.width) for value in arguments[1:])
        kept = builder.and_(builder.bitcast(arguments[0], last.type), builder.not_(last))
        return builder.bitcast(builder.or_(kept, own), arguments[0].type)

    return lanes(lanes, types.int64, types.int64), generate


@intrinsic
def store_tags(typing: Any, array: Any, at: Any, lanes: Any, mask: Any, factor: Any) -> Any:
    """Write the lanes' tags, times the factor, to an array of 32-bit integers from `at` on."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        last, times = (_integers(builder, value, 32, lanes.width) for value in arguments[3:])
        bits = builder.bitcast(arguments[2], ir.VectorType(ir.IntType(lanes.scalar.bitwidth), lanes.width))
        tags = builder.mul(builder.and_(builder.trunc(bits, last.type), last), times)
        address = builder.gep(_start(context, builder, signature, arguments), [arguments[1]])
        builder.store(tags, builder.bitcast(address, tags.type.as_pointer()), align=4)

    return types.void(array, types.intp, lanes, types.int64, types.int64), generate


@intrinsic
def load_offsets(typing: Any, array: Any, at: Any) -> Any:
    """array.flat[at : at + WIDTH] of unsigned 32-bit integers, as a tuple that can stay in registers."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        index = arguments[1].type
        start = builder.gep(_start(context, builder, signature, arguments), [arguments[1]])
        offsets = [
            builder.zext(builder.load(builder.gep(start, [index(lane)])), index) for lane in range(WIDTH)
        ]
        return context.make_tuple(builder, signature.return_type, offsets)

    return types.UniTuple(types.intp, WIDTH)(array, types.intp), generate


@intrinsic
def load_pairs(typing: Any, array: Any, rows: Any, columns: Any) -> Any:
    """The WIDTH lanes array.flat[rows + columns], and those one place on. Columns are offsets, or one for all.

    A processor's own gather instruction takes longer for one number a lane than these plain loads take for two.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        start, parts = _start(context, builder, signature, arguments), []
        pair = ir.VectorType(context.get_value_type(array.dtype), 2)
        for lane in range(WIDTH):
            row = builder.gep(start, [builder.extract_value(arguments[1], lane)])
            column = builder.extract_value(arguments[2], lane) if columns == rows else arguments[2]
            address = builder.bitcast(builder.gep(row, [column]), pair.as_pointer())
            parts.append(builder.load(address, align=4, typ=pair))
        while len(parts) > 2:
            whole = list(range(2 * parts[0].type.count))
            parts = [_shuffle(builder, parts[at], parts[at + 1], whole) for at in range(0, len(parts), 2)]
        both = [_shuffle(builder, parts[0], parts[1], list(range(first, 2 * WIDTH, 2))) for first in range(2)]
        return context.make_tuple(builder, signature.return_type, both)

    return types.UniTuple(LanesType(WIDTH, array.dtype), 2)(array, rows, columns), generate
