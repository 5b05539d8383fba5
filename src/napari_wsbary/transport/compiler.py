"""How kernels are compiled. All that relies on the internals of numba and llvmlite is here.

Kernels release the GIL and run under a thread pool. None is ``parallel=True``: napari colours
labels with such a kernel, and two at once abort the process on numba's fallback threading layer.
They allocate nothing, so reference counting is off, which also shortens compilation.

The matchers spend their time finding the least of a few dozen numbers, which numba does not
vectorise. So ``load`` gives such a row as one value, its *lanes*, with ``+``, ``-`` and ``*`` and
the functions below. LLVM maps it to whatever vector instructions the processor has. Plain numbers
broadcast. No operation is reordered or fused, so every processor computes the same result.
"""

import operator
from collections.abc import Callable
from typing import Any

import numba
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import (
    intrinsic,
    lower_builtin,
    models,
    register_jitable,
    register_model,
    type_callable,
)

FLOAT32_LANES = 64
FLOAT64_LANES = 16

_OPTIONS: dict[str, Any] = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile `function` on its first call, and keep it on disk where that is possible."""
    try:
        return numba.njit(nogil=True, cache=True, **_OPTIONS)(function)
    except RuntimeError:  # numba found no writable cache folder
        return numba.njit(nogil=True, **_OPTIONS)(function)


def helper(function: Callable[..., Any]) -> Callable[..., Any]:
    """Make `function` callable from kernels, which get it inlined."""
    return register_jitable(forceinline=True, **_OPTIONS)(function)


class Lanes(types.Type):
    """numba's type for a row of float32 or float64."""

    def __init__(self, dtype: Any) -> None:
        self.dtype = dtype
        self.width = FLOAT32_LANES if dtype == types.float32 else FLOAT64_LANES
        super().__init__(name=f"Lanes({dtype})")


@register_model(Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes: Lanes) -> None:
        element = manager.lookup(lanes.dtype).get_value_type()
        super().__init__(manager, lanes, ir.VectorType(element, lanes.width))


def _broadcast(context: Any, builder: Any, value: Any, kind: Any, lanes: Lanes) -> Any:
    if isinstance(kind, Lanes):
        return value
    empty = ir.Constant(context.get_value_type(lanes), None)
    first = builder.insert_element(empty, context.cast(builder, value, kind, lanes.dtype), _i32(0))
    everywhere = ir.Constant(ir.VectorType(_i32, lanes.width), None)
    return builder.shuffle_vector(first, empty, everywhere)


def _lanewise(build: Callable[..., Any]) -> Callable[..., Any]:
    """Code generator that broadcasts every argument and hands them to `build`."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        lanes = _lanes_among(*signature.args)
        pairs = zip(values, signature.args, strict=True)
        return build(builder, *(_broadcast(context, builder, *pair, lanes) for pair in pairs))

    return generate


def _lanes_among(*kinds: Any) -> Any:
    return next((kind for kind in kinds if isinstance(kind, Lanes)), None)


def _raise_if(context: Any, builder: Any, condition: Any, error: type, message: str) -> None:
    with builder.if_then(condition, likely=False):
        context.call_conv.return_user_exc(builder, error, (message,))


def _row_pointer(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    array_type, index_type = signature.args[:2]
    if isinstance(index_type, types.BaseTuple):
        index = zip(cgutils.unpack_tuple(builder, values[1]), index_type, strict=True)
    else:
        index = zip([values[1]], [index_type], strict=True)
    start = [context.cast(builder, *part, types.intp) for part in index]
    start.append(context.get_constant(types.intp, 0))
    array = context.make_array(array_type)(context, builder, values[0])
    if array_type.layout != "C" or array_type.ndim != len(start):
        raise TypeError("Lanes need a C-ordered array, and an index for all but its last axis.")
    if context.enable_boundscheck:
        last = [*start[:-1], context.get_constant(types.intp, Lanes(array_type.dtype).width - 1)]
        for place, length in zip(last, cgutils.unpack_tuple(builder, array.shape), strict=True):
            outside = builder.icmp_unsigned(">=", place, length)  # Negative ones too.
            _raise_if(context, builder, outside, IndexError, "lanes are out of bounds")
    first = cgutils.get_item_pointer(context, builder, array_type, array, start)
    return builder.bitcast(first, context.get_value_type(Lanes(array_type.dtype)).as_pointer())


def _define_arithmetic(operation: Any, instruction: str) -> None:
    type_callable(operation)(lambda _: lambda left, right: _lanes_among(left, right))
    generate = _lanewise(lambda builder, left, right: getattr(builder, instruction)(left, right))
    for pair in (Lanes, Lanes), (Lanes, types.Number), (types.Number, Lanes):
        lower_builtin(operation, *pair)(generate)


_i32 = ir.IntType(32)
_define_arithmetic(operator.add, "fadd")
_define_arithmetic(operator.sub, "fsub")
_define_arithmetic(operator.mul, "fmul")


@intrinsic
def load(_: Any, array: Any, index: Any) -> Any:
    """``array[index]``, where the last axis of the C-ordered array is as long as the lanes."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_row_pointer(context, builder, signature, values), align=4)

    return Lanes(array.dtype)(array, index), generate


@intrinsic
def store(_: Any, array: Any, index: Any, value: Any) -> Any:
    """``array[index] = value``."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        row = _broadcast(context, builder, values[2], value, Lanes(array.dtype))
        builder.store(row, _row_pointer(context, builder, signature, values), align=4)

    return types.void(array, index, value), generate


def _choose(builder: Any, left: Any, right: Any, if_less: Any, otherwise: Any) -> Any:
    return builder.select(builder.fcmp_ordered("<", left, right), if_less, otherwise)


@intrinsic
def where_less(_: Any, left: Any, right: Any, if_less: Any, otherwise: Any) -> Any:
    """``np.where(left < right, if_less, otherwise)``."""
    kinds = left, right, if_less, otherwise
    return _lanes_among(*kinds)(*kinds), _lanewise(_choose)


@intrinsic
def minimum(_: Any, left: Any, right: Any) -> Any:
    """``np.minimum``, for values that are not NaN."""
    generate = _lanewise(lambda builder, a, b: _choose(builder, a, b, a, b))
    return _lanes_among(left, right)(left, right), generate


@intrinsic
def maximum(_: Any, left: Any, right: Any) -> Any:
    """``np.maximum``, for values that are not NaN."""
    generate = _lanewise(lambda builder, a, b: _choose(builder, a, b, b, a))
    return _lanes_among(left, right)(left, right), generate


def _folding(combine: Callable[..., Any]) -> Callable[..., Any]:
    """Code generator that combines the two halves of a row until one number is left."""

    def fold(builder: Any, row: Any) -> Any:
        while (half := row.type.count // 2) > 0:
            picks = [list(range(start, start + half)) for start in (0, half)]
            masks = [ir.Constant(ir.VectorType(_i32, half), pick) for pick in picks]
            row = combine(builder, *(builder.shuffle_vector(row, row, mask) for mask in masks))
        return builder.extract_element(row, _i32(0))

    return _lanewise(fold)


@intrinsic
def least(_: Any, row: Any) -> Any:
    """``row.min()``."""
    return row.dtype(row), _folding(lambda builder, a, b: _choose(builder, a, b, a, b))


@intrinsic
def total(_: Any, row: Any) -> Any:
    """``row.sum()``."""
    return row.dtype(row), _folding(lambda builder, a, b: builder.fadd(a, b))


@intrinsic
def find(_: Any, row: Any, value: Any) -> Any:
    """The first lane that holds `value`. It raises if none does, as none holds NaN."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        wanted = _broadcast(context, builder, values[1], value, row)
        hits = builder.bitcast(builder.fcmp_ordered("==", values[0], wanted), ir.IntType(row.width))
        none = builder.icmp_unsigned("==", hits, hits.type(0))
        _raise_if(context, builder, none, FloatingPointError, "a cost is NaN")
        first = builder.cttz(hits, ir.IntType(1)(0))
        return builder.zext(first, ir.IntType(64)) if row.width < 64 else first

    return types.int64(row, value), generate


@intrinsic
def replace(_: Any, row: Any, lane: Any, value: Any) -> Any:
    """A copy of `row` with `value` in one lane."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        # A comparison and a blend: inserting at a computed index would go through memory.
        numbers = ir.Constant(context.get_value_type(row), [float(k) for k in range(row.width)])
        chosen = builder.fcmp_ordered(
            "==", numbers, _broadcast(context, builder, values[1], lane, row)
        )
        return builder.select(
            chosen, _broadcast(context, builder, values[2], value, row), values[0]
        )

    return row(row, lane, value), generate
