"""The settings of an operator that has the problem compiled afresh."""

from typing import Any

from flowcsp.options import Options

PLANNING = ("decomposition", "fuse", "i_bound", "partitions", "seed", "bounds")
"""The options that a graph must carry for that, since its run is not given them."""


def settings_for(method: str, options: Options) -> dict[str, Any]:
    return {"method": method, "distance": None, "gap": None} | {
        name: getattr(options, name) for name in PLANNING
    }
