"""A run of `RUN` floats as one value of a kernel, so that several running sums can stay in registers.

numba vectorises a loop over voxels, but keeps its sums in memory. Runs are added, subtracted and multiplied
with the usual operators, and a number may multiply one. These functions can be called only from kernels.
"""

import operator
from collections.abc import Callable
from typing import Any, cast

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from ptfce_bids.inference.trees.intrinsics import RUN, repeated


class _Run(types.Type):  # type: ignore[misc]
    def __init__(self, dtype: Any) -> None:
        self.dtype = dtype
        super().__init__(name=f"Run({dtype})")


class _RunModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, run: _Run) -> None:
        super().__init__(manager, run, ir.VectorType(manager.lookup(run.dtype).get_value_type(), RUN))


def _address(context: Any, builder: Any, array: Any, arguments: Any) -> Any:
    data = context.make_array(array)(context, builder, arguments[0]).data
    pointer = context.get_value_type(_Run(array.dtype)).as_pointer()
    return builder.bitcast(builder.gep(data, [arguments[1]]), pointer)


def _load_run(_typing: Any, array: Any, start: Any) -> Any:
    """The run that starts at a flat index, which is not checked."""

    def generate(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, array, arguments), align=4)

    return _Run(array.dtype)(array, types.intp), generate


def _store_run(_typing: Any, array: Any, start: Any, run: Any) -> Any:
    """Write a run from a flat index, which is not checked."""

    def generate(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        builder.store(arguments[2], _address(context, builder, array, arguments), align=4)
        return context.get_dummy_value()

    return types.void(array, types.intp, _Run(array.dtype)), generate


def _zero_run(_typing: Any, array: Any) -> Any:
    """A run of zeros, in the array's precision."""

    def generate(context: Any, _builder: Any, signature: Any, _arguments: Any) -> Any:
        return context.get_value_type(signature.return_type)([0.0] * RUN)

    return _Run(array.dtype)(array), generate


def _define_operator(function: Any, instruction: str) -> None:
    """Let a run be the right operand. The left one is a run, or a number of the same precision."""

    def result_type(left: Any, right: Any) -> Any:
        return right if isinstance(right, _Run) and left in (right, right.dtype) else None

    def generate(_context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        left, right = arguments
        if not isinstance(signature.args[0], _Run):
            left = repeated(builder, left, RUN)
        return getattr(builder, instruction)(left, right, flags=["contract"])

    type_callable(function)(lambda _context: result_type)
    for left in (_Run, types.Float):
        lower_builtin(function, left, _Run)(generate)


register_model(_Run)(_RunModel)
_define_operator(operator.add, "fadd")
_define_operator(operator.iadd, "fadd")
_define_operator(operator.sub, "fsub")
_define_operator(operator.isub, "fsub")
_define_operator(operator.mul, "fmul")

load_run = cast(Callable[[Any, Any], Any], intrinsic(_load_run))
store_run = cast(Callable[[Any, Any, Any], None], intrinsic(_store_run))
zero_run = cast(Callable[[Any], Any], intrinsic(_zero_run))
