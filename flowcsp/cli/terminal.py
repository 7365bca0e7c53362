"""Writing to the user. Answers go to standard output, and all else to standard error."""

import logging
import os
import sys

import click

from flowcsp.host.text import printable

BAD_INPUT = 2
LIMIT = 3


def say(line: str) -> None:
    """Write a whole line of the answer, now. If its reader has gone, as `head` does, end quietly."""
    try:
        sys.stdout.write(line + "\n")
        sys.stdout.flush()
    except OSError as error:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # The flush at exit would fail too.
        if isinstance(error, BrokenPipeError):
            raise click.exceptions.Exit(0) from None
        raise click.ClickException(f"cannot write to standard output: {error.strerror}") from None


def notice(text: str) -> None:
    print(f"flowcsp: {printable(text)}", file=sys.stderr, flush=True)


class Notices(logging.Handler):
    """Shows each of the library's messages once."""

    def __init__(self) -> None:
        super().__init__()
        self._shown: set[str] = set()

    def emit(self, record: logging.LogRecord) -> None:
        if (text := record.getMessage()) not in self._shown:
            self._shown.add(text)
            notice(text)
