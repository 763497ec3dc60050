"""Short vectors that kernels hold in SIMD registers.

Numba leaves loops of 3 to 35 turns scalar and keeps their sums in memory. A `Lanes` value is an
LLVM vector of doubles, so a block times a vector is one multiply-add for each column. Its length
comes from a ``fixed(n)`` argument. Offsets count entries of the flattened array, and are checked
only with ``LADG_BOUNDSCHECK=1``. The public functions below work inside kernels, and nowhere else::

    value = zeros(width)  # y[i] = a * x[i], for rows of n = size(width) entries
    value = add_product(value, load(x, i * n, width), a)
    store(y, i * n, value)
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model

_FLAGS = ("contract", "reassoc", "nsz")


class Lanes(types.Type):
    """The Numba type of `count` doubles."""

    def __init__(self, count: int) -> None:
        self.count = count
        super().__init__(f"Lanes({count})")


@register_model(Lanes)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes: Lanes) -> None:
        super().__init__(manager, lanes, ir.VectorType(ir.DoubleType(), lanes.count))


def _operation(typer: Any) -> Any:
    operation: Any = intrinsic(typer)
    operation.kernel_sources = {__file__}  # an edit here recompiles the kernels
    return operation


def _address(context: Any, builder: Any, array_type: Any, array: Any, offset: Any, count: int) -> Any:
    fields = context.make_array(array_type)(context, builder, array)
    if context.enable_boundscheck:
        for end in (offset, builder.add(offset, offset.type(count - 1))):
            cgutils.do_boundscheck(context, builder, end, fields.nitems)
    entry = builder.gep(fields.data, [offset])
    stored = ir.VectorType(context.get_data_type(array_type.dtype), count)
    return builder.bitcast(entry, stored.as_pointer())


def _read(context: Any, builder: Any, array_type: Any, array: Any, offset: Any, count: int) -> Any:
    address = _address(context, builder, array_type, array, offset, count)
    value = builder.load(address, align=array_type.dtype.bitwidth // 8)
    if array_type.dtype == types.float32:
        return builder.fpext(value, ir.VectorType(ir.DoubleType(), count))
    return value


def _spread(builder: Any, scalar: Any, vector_type: Any) -> Any:
    first = builder.insert_element(vector_type(None), scalar, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), vector_type.count)(None))


def _reduce(builder: Any, vector: Any) -> Any:
    double = ir.DoubleType()
    name = f"llvm.vector.reduce.fadd.v{vector.type.count}f64"
    add = cgutils.get_or_insert_function(builder.module, ir.FunctionType(double, [double, vector.type]), name)
    return builder.call(add, [double(-0.0), vector], fastmath=_FLAGS)


@_operation
def zeros(_: Any, n: Any) -> Any:
    """A vector of zeros."""
    return Lanes(len(n))(n), lambda context, builder, signature, args: context.get_constant_null(
        Lanes(len(n))
    )


@_operation
def load(_: Any, array: Any, offset: Any, n: Any) -> Any:
    """``array.flat[offset : offset + n]``, from single or double precision."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return _read(context, builder, array, args[0], args[1], len(n))

    return Lanes(len(n))(array, types.intp, n), build


@_operation
def store(_: Any, array: Any, offset: Any, vector: Any) -> Any:
    """``array.flat[offset : offset + n] = vector``."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> None:
        value = args[2]
        if array.dtype == types.float32:
            value = builder.fptrunc(value, ir.VectorType(ir.FloatType(), vector.count))
        address = _address(context, builder, array, args[0], args[1], vector.count)
        builder.store(value, address, align=array.dtype.bitwidth // 8)

    return types.none(array, types.intp, vector), build


@_operation
def prefetch(_: Any, array: Any, offset: Any) -> Any:
    """Begin to load the cache line of ``array.flat[offset]``. Any offset is safe."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> None:
        entry = builder.gep(context.make_array(array)(context, builder, args[0]).data, [args[1]])
        flag = ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, flag, flag, flag])
        fetch = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(fetch, [builder.bitcast(entry, cgutils.voidptr_t), flag(0), flag(3), flag(1)])

    return types.none(array, types.intp), build


@_operation
def add_product(_: Any, vector: Any, other: Any, factor: Any) -> Any:
    """``vector + other * factor``, for a factor that is a vector or a number."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        right = args[2] if factor == vector else _spread(builder, args[2], args[0].type)
        return builder.fadd(args[0], builder.fmul(args[1], right, flags=_FLAGS), flags=_FLAGS)

    return vector(vector, vector, factor if factor == vector else types.float64), build


@_operation
def add_block(_: Any, vector: Any, sign: Any, blocks: Any, block: Any, x: Any, offset: Any) -> Any:
    """``vector + sign * blocks[block].T @ x.flat[offset : offset + n]``: blocks are stored by columns."""
    count = vector.count

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        index = args[3].type
        first = builder.mul(args[3], index(count * count))
        product = cgutils.alloca_once_value(builder, args[0].type(None))
        with cgutils.for_range(builder, index(count)) as loop:
            at = builder.add(first, builder.mul(loop.index, index(count)))
            column = _read(context, builder, blocks, args[2], at, count)
            entry = _read(context, builder, x, args[4], builder.add(args[5], loop.index), 1)
            factor = _spread(builder, builder.extract_element(entry, index(0)), column.type)
            term = builder.fmul(column, factor, flags=_FLAGS)
            builder.store(builder.fadd(builder.load(product), term, flags=_FLAGS), product)
        signed = builder.fmul(builder.load(product), _spread(builder, args[1], args[0].type), flags=_FLAGS)
        return builder.fadd(args[0], signed, flags=_FLAGS)

    return vector(vector, types.float64, blocks, types.intp, x, types.intp), build


@_operation
def block_row(_: Any, blocks: Any, columns: Any, first: Any, last: Any, x: Any, n: Any) -> Any:
    """The sum of ``blocks[k] @ x.reshape(-1, n)[columns[k]]`` for k in ``range(first, last)``."""
    count = len(n)

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        index, result = args[2].type, context.get_constant_null(Lanes(count))
        sums = [cgutils.alloca_once_value(builder, result) for _ in range(count)]
        numbers = context.make_array(columns)(context, builder, args[1]).data
        with cgutils.for_range(builder, args[3], start=args[2]) as loop:
            column = builder.sext(builder.load(builder.gep(numbers, [loop.index])), index)
            vector = _read(context, builder, x, args[4], builder.mul(column, index(count)), count)
            block = builder.mul(loop.index, index(count * count))
            for p, row_sum in enumerate(sums):
                row = _read(context, builder, blocks, args[0], builder.add(block, index(p * count)), count)
                term = builder.fmul(row, vector, flags=_FLAGS)
                builder.store(builder.fadd(builder.load(row_sum), term, flags=_FLAGS), row_sum)
        for p, row_sum in enumerate(sums):
            result = builder.insert_element(result, _reduce(builder, builder.load(row_sum)), index(p))
        return result

    return Lanes(count)(blocks, columns, types.intp, types.intp, x, n), build


@_operation
def replace(_: Any, vector: Any, place: Any, value: Any) -> Any:
    """`vector` with `value` at `place`."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.insert_element(args[0], args[2], args[1])

    return vector(vector, types.intp, types.float64), build


@_operation
def total(_: Any, vector: Any) -> Any:
    """The sum of a vector's entries."""
    return types.float64(vector), lambda context, builder, signature, args: _reduce(builder, args[0])
