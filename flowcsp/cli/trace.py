"""`flowcsp trace`."""

import os
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

import click

from flowcsp.cli.files import PATH
from flowcsp.cli.outputs import check_page, check_timeline
from flowcsp.cli.terminal import notice, say
from flowcsp.graph.events import Event
from flowcsp.host.text import printable


@click.command()
@click.argument("file", type=PATH)
@click.option(
    "--top",
    type=click.IntRange(min=0),
    default=20,
    metavar="N",
    help="List the N slowest operators, or with 0 all. [default: 20]",
)
@click.option("--steps", is_flag=True, help="List every request and reply in turn.")
@click.option("--html", type=PATH, metavar="OUT", help="Write a page that draws the graph and plays the run.")
@click.option("--perfetto", type=PATH, metavar="OUT", help="Write Chrome trace-event JSON.")
def trace(file: Path, top: int, steps: bool, html: Path | None, perfetto: Path | None) -> None:
    """Show where time, tuples and memory went, from a FILE that `solve --trace` recorded."""
    from flowcsp.formats.writers.atomic import replace_file
    from flowcsp.tracing import formatting, page, profile, reading, report
    from flowcsp.tracing import perfetto as timeline

    outputs = [os.path.realpath(path) for path in (html, perfetto) if path]
    if len({os.path.realpath(file), *outputs}) <= len(outputs):
        raise click.UsageError("the trace and each output need a file of their own")
    for path, check in ((html, check_page), (perfetto, check_timeline)):
        if path:
            check(path)
    if html:
        replace_file(html, page.page(reading.read_trace(file), file.name).encode())
    if perfetto:
        events = _first(timeline.MOST_EVENTS, reading.read_trace(file))
        replace_file(perfetto, timeline.perfetto(events).encode())
    if steps or not outputs:
        events = reading.read_trace(file)
        for line in (
            formatting.steps(events) if steps else report.report(profile.Profile(events), top or None)
        ):
            say(printable(line))


def _first(count: int, events: Iterator[Event]) -> Iterator[Event]:
    yield from islice(events, count)
    if next(events, None):
        notice(f"the timeline ends after the first {count:,} events")
