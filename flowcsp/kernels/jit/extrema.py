"""`lesser` and `greater` as LLVM's own operations on floats that are not NaN.

LLVM turns `best[i] = min(best[i], cost)` into a masked store, with which such a loop takes three times as
long on AMD's Zen 3. These become one vector instruction and a plain store.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import lower_builtin, type_callable

from flowcsp.kernels.jit import greater, lesser


def _type_of(one: Any, other: Any) -> Any:
    return types.float64 if one == other == types.float64 else None


def _call(name: str, context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    double = ir.DoubleType()
    intrinsic = builder.module.declare_intrinsic(name, [double], ir.FunctionType(double, [double, double]))
    return builder.call(intrinsic, arguments, fastmath=("nnan", "nsz"))


def _register(function: Callable[[float, float], float], intrinsic: str) -> None:
    type_callable(function)(lambda context: _type_of)
    lower_builtin(function, types.float64, types.float64)(partial(_call, intrinsic))


_register(lesser, "llvm.minnum")
_register(greater, "llvm.maxnum")
