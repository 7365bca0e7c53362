"""Decorators that compile kernels with numba, and the loader of kernel modules.

Importing a module of compiled kernels imports numba, which takes half a second, so other code gets such a
module from `load` when it needs it. The same source also runs as plain Python: on a problem too small to be
worth numba's start-up, and on costs that are objects.
"""

import functools
import importlib
import importlib.util
import logging
import sys
from collections.abc import Callable
from types import ModuleType
from typing import Any, TypeVar, cast

from flowcsp.kernels.jit.cache import enable_caching

KERNELS = "flowcsp.kernels"
NOTICE = "compiling kernels for this machine; later runs reuse them, and `flowcsp warm` compiles all at once"

_under_way: set[object] = set()

Function = TypeVar("Function", bound=Callable[..., Any])
Arrays = TypeVar("Arrays")


def allocating(function: Function) -> Function:
    """Compile on first use, release the GIL, and cache on disk where some folder can be written."""
    return _compile(function)


def no_alloc(function: Function) -> Function:
    """A kernel that allocates nothing. numba then counts no references, which can halve a call's time."""
    return _compile(function, _nrt=False)


def fixed_types(function: Function) -> Function:
    """As `no_alloc`, for a kernel that is always called with the same types.

    Inferring the type of a record is slow, so `prepare` skips that once such a kernel is loaded.
    """
    compiled = no_alloc(function)
    vars(compiled)["fixed_types"] = True
    return compiled


def internal(function: Function) -> Function:
    """As `no_alloc`, for a kernel that only other kernels call. A private name implies this."""
    return _compile(function, _nrt=False, no_cpython_wrapper=True)


def always_inline(function: Function) -> Function:
    """As `internal`, for a kernel so short that passing it its arrays would take longer than its body."""
    return _compile(function, _nrt=False, no_cpython_wrapper=True, forceinline=True)


def as_pointers(arrays: Arrays) -> Arrays:
    """In a kernel, convert a contiguous array, or a named tuple of them, to `pointer_arrays`.

    In plain Python this is the identity.
    """
    return arrays


def lesser(one: float, other: float) -> float:
    """`min` for a loop over many cells, where it is quicker. Neither may be NaN."""
    return min(one, other)


def greater(one: float, other: float) -> float:
    """As `lesser`, for `max`."""
    return max(one, other)


def _compile(function: Function, **flags: object) -> Function:
    if function.__globals__.get("__interpreted__"):
        return function
    numba = _numba()
    # Entry points for Python and C take longer to compile than most kernels do.
    flags.setdefault("no_cpython_wrapper", function.__name__.startswith("_"))
    flags |= {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
    compiled = numba.njit(function, **flags)
    enable_caching(compiled)
    # Left alone, numba compiles a kernel anew for each constant that another passes to it.
    template = compiled.get_call_template
    compiled.get_call_template = lambda types, named: template(
        tuple(map(numba.types.unliteral, types)), named
    )
    return cast(Function, compiled)


@functools.cache
def load(name: str, compiled: bool = True) -> ModuleType:
    """A module under `kernels`, or a copy of it whose kernels are left as Python."""
    if compiled:
        return importlib.import_module(f"{KERNELS}.{name}")
    spec = importlib.util.find_spec(f"{KERNELS}.{name}")
    assert spec and spec.loader
    module = importlib.util.module_from_spec(spec)
    vars(module)["__interpreted__"] = True
    spec.loader.exec_module(module)
    return module


def is_warm() -> bool:
    """Whether this process has already imported numba."""
    return "numba" in sys.modules


def is_compiling() -> bool:
    """Whether some thread is compiling a kernel that was not in the cache."""
    return bool(_under_way)


def is_loaded(function: Any) -> bool:
    """Whether a `fixed_types` kernel can be called without a pause to compile or fetch it."""
    return bool(getattr(function, "fixed_types", False) and function.overloads)


def prepare(function: Any, *arguments: object) -> None:
    """Compile a kernel for these arguments, or fetch it from the cache, without running it."""
    if hasattr(function, "py_func") and not is_loaded(function):
        function.compile(tuple(map(_numba().typeof, arguments)))


@functools.cache
def _announce() -> None:
    """Once in a process, and as a warning, which Python shows even where logging is not set up."""
    logging.getLogger("flowcsp").warning(NOTICE)


@functools.cache
def _numba() -> Any:
    import numba
    from numba.core import event

    for extension in ("pointer_arrays", "extrema"):
        importlib.import_module(f"{__name__}.{extension}")

    class Announcer(event.Listener):  # type: ignore[misc]
        """Explains the pause when a kernel is not in the cache."""

        def on_start(self, compilation: Any) -> None:
            if compilation.data["dispatcher"].py_func.__module__.startswith(KERNELS):
                _under_way.add(compilation.data["dispatcher"])
                _announce()

        def on_end(self, compilation: Any) -> None:
            _under_way.discard(compilation.data["dispatcher"])

    event.register("numba:compile", Announcer())
    return numba
