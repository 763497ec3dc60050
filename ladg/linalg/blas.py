"""SciPy's BLAS and LAPACK, for kernels.

A routine takes the arguments of its Fortran manual, so matrices are stored by columns. An array is given
as ``at(array, offset)`` and a letter as one of the constants below. A LAPACK routine returns its `info`;
pass 0 in that place. Numba's own ``np.linalg`` copies, allocates and takes no parts of matrices.
"""

from contextlib import AbstractContextManager
from functools import cache
from typing import Any

from llvmlite import binding, ir
from numba import types
from numba.core import cgutils
from numba.extending import get_cython_function_address, intrinsic
from threadpoolctl import ThreadpoolController

LOWER, UPPER, LEFT, RIGHT, PLAIN, TRANSPOSED, UNIT, NON_UNIT = b"LULRNTUN"


def _operation(typer: Any) -> Any:
    operation: Any = intrinsic(typer)
    operation.kernel_sources = {__file__}  # an edit here recompiles the kernels
    return operation


@_operation
def at(_: Any, array: Any, offset: Any) -> Any:
    """The address of ``array.flat[offset]``, or of the array's end."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        fields = context.make_array(array)(context, builder, args[0])
        if context.enable_boundscheck:
            cgutils.do_boundscheck(context, builder, args[1], builder.add(fields.nitems, args[1].type(1)))
        return builder.bitcast(builder.gep(fields.data, [args[1]]), cgutils.voidptr_t)

    return types.voidptr(array, types.intp), build


def _routine(library: str, name: str) -> Any:
    # Kernels refer to the symbol, not to the address, so they can be cached.
    symbol = f"ladg_{name}"
    binding.add_symbol(symbol, get_cython_function_address(f"scipy.linalg.cython_{library}", name))

    def typer(_: Any, *given: Any) -> Any:
        kinds = [types.int32 if isinstance(kind, types.Integer) else kind for kind in given]

        def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            slots = [
                value if kind == types.voidptr else cgutils.alloca_once_value(builder, value)
                for kind, value in zip(kinds, cgutils.unpack_tuple(builder, args[0]), strict=True)
            ]
            shape = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t] * len(slots))
            routine = cgutils.get_or_insert_function(builder.module, shape, symbol)
            builder.call(routine, [builder.bitcast(slot, cgutils.voidptr_t) for slot in slots])
            return builder.load(slots[-1])

        return types.int32(types.StarArgTuple.from_types(kinds)), build

    return _operation(typer)


gemv, trsv, gemm, syrk, trsm = (_routine("blas", f"d{n}") for n in ("gemv", "trsv", "gemm", "syrk", "trsm"))
potrf, getrf, laswp = (_routine("lapack", f"d{name}") for name in ("potrf", "getrf", "laswp"))


@cache
def _libraries() -> ThreadpoolController:
    return ThreadpoolController()  # it sees only what is loaded, as SciPy's library is by the lines above


def one_thread() -> AbstractContextManager[Any]:
    """Keep BLAS from starting threads, whose number would change the rounding."""
    return _libraries().limit(limits=1, user_api="blas")
