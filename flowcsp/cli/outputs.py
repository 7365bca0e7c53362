"""What a command may write over: an empty file, or one of the kind that it writes.

A file's kind is told from its content, so no name or link can disguise it.
"""

import logging
import os
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from flowcsp.errors import FlowcspError, FormatError
from flowcsp.formats import READERS, load
from flowcsp.formats.common.archives import original, read_bytes, zip_files

_PAGE = re.compile(rb"<!doctype html>.{0,1000}?<title>flowcsp trace</title>", re.DOTALL)
_TIMELINE = re.compile(rb'\s*\{\s*(?:"displayTimeUnit"\s*:\s*"\w+"\s*,\s*)?"traceEvents"\s*:')


def check_page(path: Path) -> None:
    _check(path, "the page of a trace", lambda: _PAGE.match(read_bytes(path, None, ())[0]))


def check_timeline(path: Path) -> None:
    _check(path, "trace-event JSON", lambda: _TIMELINE.match(read_bytes(path, None, ())[0]))


def check_model(path: Path, extension: str) -> None:
    """Several formats start alike, so the file is read to its end. Only its name tells `.LG` from `.uai`."""

    def reads() -> object:
        with _no_notices():
            return _extension_of(path) != ".lg" and load(path, format=extension)

    _check(path, f"a model in the format {extension}", reads)


def _check(path: Path, kind: str, is_of_kind: Callable[[], object]) -> None:
    """What is no regular file is left for the writer to refuse."""
    if not os.path.isfile(path):
        return
    try:
        if not path.stat().st_size:  # Empty evidence observes nothing, and is still an input.
            harmless = _extension_of(path) != ".evid"
        else:
            harmless = len(zip_files(path)) < 2 and bool(is_of_kind())
    except (FlowcspError, OSError):
        harmless = False
    if not harmless:
        raise FormatError(f"{path}: will not be written over: it exists, and is not {kind}")


def _extension_of(path: Path) -> str:
    return original(Path(os.path.realpath(path)), (*READERS, ".evid")).suffix.lower()


@contextmanager
def _no_notices() -> Iterator[None]:
    logger = logging.getLogger("flowcsp")
    before, logger.disabled = logger.disabled, True
    try:
        yield
    finally:
        logger.disabled = before
