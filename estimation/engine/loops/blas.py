"""SciPy's BLAS and LAPACK, for compiled loops. They take a matrix that lies row by row for its transpose."""

from collections.abc import Callable
from typing import Any

from llvmlite import binding, ir
from numba import types
from numba.core import cgutils
from numba.extending import get_cython_function_address, intrinsic

LEFT = ord("L")
RIGHT = ord("R")
UPPER = ord("U")
AS_IT_IS = ord("N")
TRANSPOSED = ord("T")
ANY_DIAGONAL = ord("N")

_POINTER = ir.IntType(8).as_pointer()


def _routine(library: str, name: str) -> Any:
    """It takes all Fortran's arguments in one tuple. LAPACK's last, which says whether it failed, is returned."""
    symbol = f"yearclass_{name}"  # the address differs between processes, so the code on disk holds a name
    binding.add_symbol(symbol, get_cython_function_address(f"scipy.linalg.cython_{library}", name))

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pointers = []
        for kind, value in zip(signature.args[0], cgutils.unpack_tuple(builder, arguments[0]), strict=True):
            if isinstance(kind, types.Array):
                pointers.append(context.make_array(kind)(context, builder, value).data)
            else:  # the first bytes of a 64-bit integer serve as a shorter one, or as a letter
                pointers.append(cgutils.alloca_once_value(builder, value))
        failure = cgutils.alloca_once_value(builder, context.get_constant(types.int64, 0))
        if library == "lapack":
            pointers.append(failure)
        function_type = ir.FunctionType(ir.VoidType(), [_POINTER] * len(pointers))
        function = cgutils.get_or_insert_function(builder.module, function_type, symbol)
        builder.call(function, [builder.bitcast(pointer, _POINTER) for pointer in pointers])
        return builder.load(failure)

    def typed(_: Any, arguments: Any) -> tuple[Any, Callable[..., Any]]:
        return types.int64(arguments), generate

    return intrinsic(typed)


gemm = _routine("blas", "dgemm")
symm = _routine("blas", "dsymm")
syrk = _routine("blas", "dsyrk")
trsm = _routine("blas", "dtrsm")
potrf = _routine("lapack", "dpotrf")
potri = _routine("lapack", "dpotri")
