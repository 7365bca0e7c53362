"""A profile as text: the summary, then each graph's operators, and who was left waiting."""

from collections import Counter
from collections.abc import Iterator, Sequence

from flowcsp.graph.events import CALLER, Part
from flowcsp.host.text import size_of
from flowcsp.tracing.formatting import amount, counted, duration, in_full, outcome, percent
from flowcsp.tracing.profile import GraphProfile, OperatorStats, Profile
from flowcsp.tracing.summary import Table, summary

HEADINGS = ("time", "share", "kernels", "asked", "estimate", "fact", "never", "planned", "taken", "node", "#")
MOST_GRAPHS = 4


def report(profile: Profile, top: int | None = None) -> Iterator[str]:
    """With `top`, only the slowest graphs are listed, and only so many of the slowest operators of each."""
    yield f"problem   {profile.problem}"
    yield f"outcome   {outcome(profile)}"
    for table in summary(profile):
        yield from ["", table.title, *(f"  {line}" for line in _lines(table))]
    slowest = sorted(enumerate(profile.graphs, 1), key=lambda pair: -pair[1].time)[: top and MOST_GRAPHS]
    for number, graph in sorted(slowest, key=lambda pair: pair[0]):
        yield ""
        yield f"graph {number:<3} {headline(graph)}"
        yield from (f"          {note}" for note in graph.subgraph.notes)
        yield from (f"{name:<9} {text}" for name, text in totals(graph).items())
        yield ""
        yield from _operators(profile, graph, top)
    if left_out := len(profile.graphs) - len(slowest):
        yield from ["", f"and {counted(left_out, 'quicker graph')}"]


def headline(graph: GraphProfile) -> str:
    workers = len({stats.worker for stats in graph.operators if stats.requests})
    actors = counted(len({stats.part.actor for stats in graph.operators}), "actor")
    spread = f" on {workers} workers" if workers > 1 else ""
    width = f", width {graph.subgraph.width}" if graph.subgraph.width else ""
    return f"{graph.name}{width}, {counted(len(graph.operators), 'operator')} in {actors}{spread}"


def totals(graph: GraphProfile) -> dict[str, str]:
    operators = graph.operators
    kernels = sum(stats.kernels.total() for stats in operators)
    planned = int(sum(stats.part.bytes for stats in operators))
    held = max([planned, *graph.most_taken.values()])
    counts = sum((stats.counts for stats in operators), Counter[str]())
    compiling = "" if graph.subgraph.subplan == CALLER else f"{duration(graph.compiling)} compiling, "
    lines = {
        "time": (
            f"{compiling}{duration(graph.end - graph.start)} running; "
            f"{duration(graph.time)} in operators, {duration(kernels)} of it in kernels"
        ),
        "work": ", ".join(f"{count:,} {unit}" for unit, count in counts.items()) or "none",
        "memory": f"{size_of(planned)} planned, at most {size_of(held)} held against the budget",
    }
    if products := [stats for stats in operators if _is_a_product(stats.part)]:
        cells = sum(stats.part.size for stats in products)
        spared = sum(stats.part.size * (stats.spared or 0) for stats in products) / cells
        never = f"{_never(spared, products)} never computed"
        lines["tables"] = f"{amount(cells)} cells in {counted(len(products), 'product')}, {never}"
    return lines


def figures(profile: Profile, stats: OperatorStats, whole: int) -> dict[str, str]:
    """An operator's line of the table, by heading. `whole` is the time of its graph."""
    part, gone_through = stats.part, profile.subject_of(stats)
    (work, unit), spared = gone_through.work, gone_through.spared
    return {
        "time": duration(stats.time),
        "share": percent(stats.time / (whole or 1)),
        "kernels": duration(stats.kernels.total()) if stats.kernels else "-",
        "asked": f"{stats.requests:,}",
        "estimate": "-" if spared is None else amount(gone_through.part.cells or gone_through.part.size),
        "fact": "-" if part.kind in ("presolve", "order") else counted(work, unit.removesuffix("s")),
        "never": "-" if spared is None else _never(spared, [gone_through]),
        "planned": size_of(int(part.bytes)) if part.bytes else "-",
        "taken": size_of(stats.memory) if stats.memory else "-",
        "node": str(part.node),
    }


def _lines(table: Table) -> Iterator[str]:
    """Figures are aligned to the right, and words to the left."""
    rows = [table.headings, *(row.cells for row in table.rows)] if table.rows else []
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        pads = (str.rjust if at < table.figures else str.ljust for at in range(len(row)))
        yield "  ".join(pad(cell, width) for pad, cell, width in zip(pads, row, widths, strict=True)).rstrip()
    yield from table.notes


def _is_a_product(part: Part) -> bool:
    """A combine of tables with no estimate is only a second view of the factors of others."""
    if part.form == "bounded":
        return part.kind == "project"
    return part.kind == "combine" and part.size > 0 and (part.cells > 0 or not part.dense)


def _never(share: float, operators: Sequence[OperatorStats]) -> str:
    """A float cannot tell a few tuples of a vast table from none."""
    return ">99%" if share == 1 and any(stats.work[0] for stats in operators) else percent(share)


def _operators(profile: Profile, graph: GraphProfile, top: int | None) -> Iterator[str]:
    ranked, whole = sorted(graph.operators, key=lambda stats: -stats.time), graph.time
    listed, rest = ranked[:top], ranked[top or len(ranked) :]
    rows = [HEADINGS, *((*figures(profile, stats, whole).values(), str(stats.number)) for stats in listed)]
    names = ["operator", *(in_full(profile.plan, stats.number) for stats in listed)]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row, name in zip(rows, names, strict=True):
        yield "  ".join([*map(str.rjust, row, widths), name])
    if rest:
        took = sum(stats.time for stats in rest)
        yield f"and {len(rest):,} more, in {duration(took)} ({percent(took / (whole or 1))})"
