"""`flowcsp explain`."""

import sys
from typing import Any

import click

from flowcsp import api
from flowcsp.cli.flags import RANKING_FLAGS, question_flags, read_question, with_flags
from flowcsp.cli.terminal import say
from flowcsp.host.text import size_of
from flowcsp.options import options_from


@click.command()
@question_flags
@with_flags(*RANKING_FLAGS)
@click.option(
    "--as",
    "notation",
    type=click.Choice(["text", "dot", "mermaid", "svg"], case_sensitive=False),
    default="text",
    help="How to write the graph. [default: text]",
)
def explain(notation: str, **question: Any) -> None:
    """Show the plan and what it would cost, without solving."""
    problem, options = read_question(**question)
    budget = options_from({"memory": options.get("memory")}).memory
    graph = api.compile(problem, **options)
    if notation != "text":
        sys.stdout.reconfigure(encoding="utf-8")  # type: ignore[union-attr]
        say(graph.draw(notation))
        return
    verdict = "" if graph.bytes <= budget else ": the plan does not fit"
    say("\n".join([*graph.summary(), f"budget   {size_of(budget)}{verdict}", "", *graph.listing()]))
