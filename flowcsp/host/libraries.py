"""Whether an outside engine can be used. One that is too old or fails to load is passed over."""

import importlib
import logging
import re
from functools import cache

from flowcsp.errors import OptionError

LIBRARIES = {
    # Before 1.16 it cannot be loaded beside OR-Tools, which has a HiGHS of its own. 1.16.0 prints a banner.
    "highspy": ("highspy", (1, 16, 1)),
    "ortools": ("ortools.sat.python.cp_model_helper", (9, 15)),
    "python-sat": ("pysat.solvers", (1, 8)),
}
"""For each distribution, the module that is needed and the oldest version that serves."""


def is_usable(library: str) -> bool:
    """If not, this warns once."""
    return _fault_of(library) is None or _warn(library)


def require(library: str, method: str) -> None:
    if fault := _fault_of(library):
        raise OptionError(f"{method} cannot run: {fault}")


@cache
def _warn(library: str) -> bool:
    logging.getLogger("flowcsp").warning("going on without an engine: %s", _fault_of(library))
    return False


@cache
def _fault_of(library: str) -> str | None:
    """The version is read first, since importing a wrong one can break another library."""
    from importlib import metadata

    module, oldest = LIBRARIES[library]
    cure = f"pip install --upgrade '{library}>={'.'.join(map(str, oldest))}'"
    try:
        version = metadata.version(library)
        if tuple(map(int, re.findall(r"\d+", version))) < oldest:
            return f"{library} {version} is too old; {cure}"
    except metadata.PackageNotFoundError:  # A frozen program may have the module without its metadata.
        pass
    try:
        importlib.import_module(module)
    except Exception as error:
        return f"{library} cannot be imported ({error}); {cure}"
    return None
