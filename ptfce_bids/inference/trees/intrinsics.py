"""Processor instructions that numba does not offer. They can be called only from kernels."""

from collections.abc import Callable
from typing import Any, cast

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

# Numbers of values that are handled at once.
RUN = 16
WORD = 64


def _prefetch(_typing: Any, array: Any, index: Any) -> Any:
    """Start loading ``array[index]`` into the cache. Any index is safe."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
        address = builder.bitcast(builder.gep(data, [arguments[1]]), ir.IntType(8).as_pointer())
        word = ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [address.type, word, word, word])
        function = builder.module.declare_intrinsic("llvm.prefetch", fnty=kind)
        builder.call(function, [address, word(0), word(3), word(1)])  # to read, to keep, as data
        return context.get_dummy_value()

    return types.void(array, types.intp), generate


def _lowest_bit(_typing: Any, bits: Any) -> Any:
    """The position of the lowest set bit; 64 if there is none."""

    def generate(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        return builder.cttz(arguments[0], ir.IntType(1)(0))

    return types.int64(types.int64), generate


def _compare_run(_typing: Any, array: Any, start: Any, offsets: Any, result: Any) -> Any:
    """For `RUN` int32 values from ``start``, set bit i of ``result`` where the value at ``offsets[i]`` from
    it is greater. Of the 27 offsets, the 13 that lead backwards count an equal value too."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        values, steps, target = (
            context.make_array(signature.args[i])(context, builder, arguments[i]).data for i in (0, 2, 3)
        )
        run = ir.VectorType(ir.IntType(32), RUN)
        first = builder.gep(values, [arguments[1]])
        own = builder.load(builder.bitcast(first, run.as_pointer()), align=4)
        bits = run([0] * RUN)
        for bit in (*range(13), *range(14, 27)):
            address = builder.gep(first, [builder.load(builder.gep(steps, [ir.IntType(64)(bit)]))])
            other = builder.load(builder.bitcast(address, run.as_pointer()), align=4)
            is_higher = builder.icmp_signed(">=" if bit < 13 else ">", other, own)
            bits = builder.select(is_higher, builder.or_(bits, run([1 << bit] * RUN)), bits)
        builder.store(bits, builder.bitcast(target, run.as_pointer()), align=4)
        return context.get_dummy_value()

    return types.void(array, types.intp, offsets, result), generate


def _above_in_word(_typing: Any, array: Any, start: Any, value: Any) -> Any:
    """Bit i says whether ``array[start + i] > value``, for `WORD` float32 values."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
        word = ir.VectorType(ir.FloatType(), WORD)
        values = builder.load(builder.bitcast(builder.gep(data, [arguments[1]]), word.as_pointer()), align=4)
        limits = repeated(builder, arguments[2], WORD)
        return builder.bitcast(builder.fcmp_ordered(">", values, limits), ir.IntType(WORD))

    return types.int64(array, types.intp, types.float32), generate


def _add_words(_typing: Any, target: Any, at: Any, base: Any, source: Any, starts: Any, weights: Any) -> Any:
    """For `WORD` floats from each flat index: ``target[at] = target[base] + Σ weights[i] source[starts[i]]``.

    ``starts`` and ``weights`` are tuples, and a ``base`` of None adds nothing. No index is checked.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        word = ir.VectorType(context.get_value_type(target.dtype), WORD)

        def address(array: int, index: Any) -> Any:
            data = context.make_array(signature.args[array])(context, builder, arguments[array]).data
            return builder.bitcast(builder.gep(data, [index]), word.as_pointer())

        total = word([-0.0] * WORD) if base == types.none else builder.load(address(0, arguments[2]), align=4)
        for i in range(len(starts)):
            weight = context.cast(builder, builder.extract_value(arguments[5], i), weights[i], target.dtype)
            values = builder.load(address(3, builder.extract_value(arguments[4], i)), align=4)
            term = builder.fmul(values, repeated(builder, weight, WORD), flags=["contract"])
            total = builder.fadd(total, term, flags=["contract"])
        builder.store(total, address(0, arguments[1]), align=4)
        return context.get_dummy_value()

    return types.void(target, types.intp, base, source, starts, weights), generate


def repeated(builder: Any, value: Any, count: int) -> Any:
    """The LLVM vector that holds ``value`` ``count`` times."""
    first = builder.insert_element(ir.VectorType(value.type, count)(ir.Undefined), value, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), count)([0] * count))


add_words = cast(Callable[[Any, Any, Any, Any, Any, Any], None], intrinsic(_add_words))
above_in_word = cast(Callable[[Any, Any, Any], int], intrinsic(_above_in_word))
compare_run = cast(Callable[[Any, Any, Any, Any], None], intrinsic(_compare_run))
prefetch = cast(Callable[[Any, Any], None], intrinsic(_prefetch))
lowest_bit = cast(Callable[[Any], int], intrinsic(_lowest_bit))
