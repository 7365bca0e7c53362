"""Models in and out of the command line, where `-` stands for standard input or output."""

import io
import json
import re
import sys
from itertools import islice
from pathlib import Path

import click

from flowcsp.cli.outputs import check_model
from flowcsp.cli.terminal import notice, say
from flowcsp.formats import LAYOUTS, READERS, WRITERS, load, save, sibling_evidence, written_format
from flowcsp.model.problem import Problem

STANDARD = Path("-")
PATH = click.Path(path_type=Path, readable=False)

MOST_SHOWN = 10
"""Of the observations in a notice."""


def _only_one(context: click.Context, flag: click.Parameter, files: tuple[Path, ...]) -> Path | None:
    if len(set(files)) > 1:
        raise click.BadParameter("give one evidence file, and further observations with --observe")
    return files[0] if files else None


evidence_flag = click.option(
    "--evidence",
    type=PATH,
    multiple=True,
    callback=_only_one,
    metavar="FILE",
    help="An .evid file. [default: the one beside FILE]",
)
layout_flag = click.option(
    "--layout",
    type=click.Choice(LAYOUTS, case_sensitive=False),
    help="The order of a BAYES file's tables, by the tool that wrote it. [default: standard]",
)
format_flag = click.option(
    "--format",
    type=click.Choice([extension[1:] for extension in READERS], case_sensitive=False),
    help="How to read FILE. [default: by its extension; for -, by how it starts]",
)
to_flag = click.option(
    "--to",
    type=click.Choice([extension[1:] for extension in WRITERS], case_sensitive=False),
    help="The format to write. [default: by the extension; for -, fcsp]",
)


def read_model(file: Path, evidence: Path | None, format: str | None, layout: str | None = None) -> Problem:
    if file == STANDARD:
        if sys.stdin is None or sys.stdin.isatty():
            raise click.UsageError("- reads a model from standard input, but nothing is piped to it")
    elif evidence is None and (evidence := sibling_evidence(file)):
        notice(f"using the evidence in {evidence}")
    problem = load(sys.stdin.buffer if file == STANDARD else file, evidence, format=format, layout=layout)
    if evidence and not problem.observed:
        notice(f"{evidence} holds no observations")
    return problem


def note_observed(problem: Problem) -> None:
    """An evidence file speaks in positions, so only the names show whether it says what was meant."""
    shown = [
        f"{problem.variables[number].name}={problem.variables[number].values[at]}"
        for number, at in islice(problem.observed.items(), MOST_SHOWN)
    ]
    if shown:
        more = len(problem.observed) - len(shown)
        notice(f"observed {', '.join(shown)}" + (f" and {more:,} more" if more else ""))


def write_model(problem: Problem, output: Path, format: str | None) -> None:
    if output != STANDARD:
        check_model(output, written_format(output, format))
        save(problem, output, format=format)
        if evidence := sibling_evidence(output):
            notice(f"solving {output} will pick up the evidence in {evidence}")
        return
    text = io.BytesIO()
    text.name = "<stdout>"
    save(problem, text, format=format)
    sys.stdout.reconfigure(encoding="utf-8")  # type: ignore[union-attr]
    say(re.sub(r"[^\n -~]", _escaped, text.getvalue().decode().removesuffix("\n")))


def _escaped(found: re.Match[str]) -> str:
    """Names are written only as JSON strings, where an escape reads back as its character."""
    return found[0] if found[0].isprintable() else json.dumps(found[0])[1:-1]
