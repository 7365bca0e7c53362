"""The best solution and the bound that each solver has after 20 s on files that neither may finish.

python -m benchmarks.anytime FILE ...
"""

import sys
import tempfile
from pathlib import Path

import flowcsp
from benchmarks.flowcsp_job import warm_up
from benchmarks.processes import Reply, request, serve
from flowcsp.formats.common.source import read_source, uncompressed

LIMIT = 20


def toulbar2_best(model: str, setting: str, limit: int) -> Reply:
    from benchmarks.toulbar2_job import configured

    network = configured(model, setting)
    network.Read(model)
    network.CFN.timer(limit)
    try:
        network.CFN.solve()
    except network.SolverOut:
        print("stopped at the limit")
    return {"best": min((cost for cost, _ in network.CFN.solutions()), default=None)}


def main(paths: list[Path]) -> None:
    warm_up(".wcsp", {})
    print("| instance | flowcsp best | flowcsp bound | toulbar2 best (default, vac, btd) |")
    print("| --- | --- | --- | --- |")
    for path in paths:
        with tempfile.TemporaryDirectory() as scratch:
            plain = Path(scratch) / uncompressed(path).name
            plain.write_bytes(read_source(path).text)
            ours = flowcsp.solve(flowcsp.load(plain), time_limit=LIMIT)
            theirs = [
                request("benchmarks.anytime", model=plain, setting=setting, limit=LIMIT)[0].get("best")
                for setting in ("default", "vac", "btd")
            ]
        print(f"| {plain.name} | {ours[0].cost if ours else None} | {ours.bound} | {theirs} |", flush=True)


if __name__ == "__main__":
    if sys.argv[1].startswith("{"):
        serve(toulbar2_best)
    else:
        main([Path(word) for word in sys.argv[1:]])
