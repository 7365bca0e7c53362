"""Model files. A format is one module, whose reader turns a `Source` into a `Problem`, and one line below.

A format's module is imported when a file of its kind is first met.
"""

import os
import pkgutil
from collections.abc import Callable, Collection, Hashable, Iterable, Mapping
from functools import partial
from io import BytesIO
from pathlib import Path
from typing import Any, BinaryIO, cast

from flowcsp.errors import FormatError, ModelError, OptionError
from flowcsp.formats.common.archives import COMPRESSIONS, MOST_BYTES, original, uncompressed, zip_members
from flowcsp.formats.common.source import Source, read_source
from flowcsp.formats.common.spaces import with_plain_spaces
from flowcsp.host.collector import collector_paused
from flowcsp.model.problem import Problem

__all__ = ["READERS", "WRITERS", "load", "save", "sibling_evidence"]


def _lazily(function: str) -> Callable[..., Any]:
    return lambda *arguments, **keywords: pkgutil.resolve_name(f"{__name__}.{function}")(
        *arguments, **keywords
    )


READERS: Mapping[str, Callable[[Source], Problem]] = {
    ".wcsp": _lazily("cost_networks.wcsp:read"),
    ".uai": _lazily("bayesian.uai:read"),
    ".lg": _lazily("bayesian.uai:read_logarithms"),
    ".erg": _lazily("bayesian.erg:read"),
    ".cfn": _lazily("cost_networks.cfn:read"),
    ".wcnf": _lazily("clauses.dimacs:read_weighted"),
    ".cnf": _lazily("clauses.dimacs:read"),
    ".opb": _lazily("clauses.opb:read"),
    ".wbo": _lazily("clauses.opb:read"),
    ".qpbo": _lazily("clauses.qpbo:read"),
    ".bif": _lazily("bayesian.bif:read"),
    ".xmlbif": _lazily("bayesian.xmlbif:read"),
    ".bifxml": _lazily("bayesian.xmlbif:read"),
    ".xml": _lazily("bayesian.xmlbif:read"),
    ".net": _lazily("bayesian.hugin:read"),
    ".xdsl": _lazily("bayesian.xdsl:read"),
    ".fcsp": _lazily("fcsp.reader:read"),
}
"""By extension, in lower case."""

WRITERS: Mapping[str, Callable[[Problem], Iterable[str]]] = {
    ".wcsp": _lazily("writers.wcsp:lines"),
    ".uai": _lazily("writers.uai:lines"),
    ".cfn": _lazily("writers.cfn:lines"),
    ".fcsp": _lazily("writers.fcsp:lines"),
}
"""Each raises `ModelError` for a problem that its format cannot hold."""

LAYOUTS = ("standard", "pgmpy", "pyagrum")
"""The orders of a `BAYES` file's table entries."""

_EVIDENCE = (".evid",)
_EXTENSIONS = (*READERS, *_EVIDENCE)

MOST_PARSED_BYTES = 2**27
_WORD_BY_WORD = (
    ".cfn",
    ".wcnf",
    ".cnf",
    ".bif",
    ".xmlbif",
    ".bifxml",
    ".xml",
    ".net",
    ".xdsl",
    ".fcsp",
    ".opb",
    ".wbo",
    ".qpbo",
)
"""These make Python objects of their words, at tens of bytes each, so their limit on size is lower."""


def load(
    path: str | os.PathLike[str] | BinaryIO | object,
    evidence: str | os.PathLike[str] | Mapping[str, Hashable] | None = None,
    *,
    format: str | None = None,
    layout: str | None = None,
) -> Problem:
    """Read a model from a file, a binary stream, or a network of pgmpy or pyAgrum.

    No file is opened but those given.
    Without `format`, a file is told by its extension and a stream by how it starts. `evidence` is an
    `.evid` file, or values by variable name. A file that cannot be read to its end raises `FormatError`;
    a mapping that does not fit the model raises `ModelError`.

    `layout` is "standard", "pgmpy" or "pyagrum": the order of the tables in a `BAYES` file. Without it the
    order is the standard one, and a file that looks written in another gets a logged warning. An
    `.xdsl` file takes it too, and without it is read in the order of the tool that it names.
    """
    if layout is not None and (layout := str(layout).lower()) not in LAYOUTS:
        raise OptionError(f"layout is one of {', '.join(LAYOUTS)}, not {layout!r}")
    if isinstance(path, (str, os.PathLike)) or hasattr(path, "read"):
        problem = _read(cast("str | BinaryIO", path), format, layout)
    else:
        problem = _lazily("bayesian.objects:problem_of")(path)
    if isinstance(evidence, Mapping):
        problem.observe(evidence)
    elif evidence is not None:
        source = read_source(Path(evidence), None, _EVIDENCE, may_be_empty=True)
        problem.observed.update(with_plain_spaces(partial(_lazily("evid:read"), sizes=problem.sizes), source))
    return problem


def save(problem: Problem, path: str | os.PathLike[str] | BinaryIO, *, format: str | None = None) -> None:
    """Write a problem with its evidence, so that reading it back gives the same ranking.

    Where the format cannot promise that, `FormatError` is raised and nothing is written. A file is replaced
    in one step, and compressed if its name says so. A stream gets `.fcsp` unless `format` is given.
    """
    from flowcsp.formats.writers.atomic import replace_file

    if isinstance(path, (str, os.PathLike)):
        replace_file(Path(path), _text_of(problem, Path(path), format))
    else:
        path.write(_text_of(problem, _name_of(path), format or "fcsp"))


def written_format(path: Path, format: str | None) -> str:
    """The extension of the format in which `save` would write."""
    return _extension_of(path, format, WRITERS)


def sibling_evidence(path: str | os.PathLike[str]) -> Path | None:
    """The evidence file that belongs to a model by convention: `model.uai.evid`, or else `model.evid`.

    Either file may be compressed or end in `.txt`, whether or not the other does. A zip archive that holds
    the model's evidence too is its own evidence file.
    """
    model = Path(path)
    plain = original(model, READERS)
    members = [original(Path(member), READERS) for member in zip_members(model, READERS)]
    stems = [plain.name, uncompressed(model).name, model.name]
    if len(members) == 1:
        inside = [original(Path(member), _EVIDENCE).stem for member in zip_members(model, _EVIDENCE)]
        if members[0].name in inside or members[0].stem in inside:
            return model
        stems += [members[0].name, members[0].stem]
    if not members or plain.suffix.lower() in READERS:
        stems.append(plain.stem)
    for stem in dict.fromkeys(stems):
        for suffix in ["", *COMPRESSIONS, ".txt"]:
            for ending in [f".evid{suffix}", f".EVID{suffix}", f".EVID{suffix.upper()}"]:
                if os.path.isfile(candidate := model.parent / (stem + ending)):
                    return candidate
    return None


def _read(path: str | os.PathLike[str] | BinaryIO, format: str | None, layout: str | None) -> Problem:
    source, extension = _open(path, format)
    _check_size(source.path, len(source.text), extension)
    read: Callable[..., Problem] = READERS[extension]
    if extension in (".uai", ".lg", ".xdsl"):
        read = partial(read, layout=layout)
    elif layout not in (None, "standard"):
        raise OptionError(
            f"{source.path}: a layout is for .uai and .LG files, and .xdsl, not for {extension}"
        )
    with collector_paused():
        return with_plain_spaces(read, source, counted=extension not in (".wcnf", ".cnf"))


def _open(path: str | os.PathLike[str] | BinaryIO, format: str | None) -> tuple[Source, str]:
    """The text and its format. The name of a zip archive's member counts before the archive's own."""
    name, stream = (Path(path), None) if isinstance(path, (str, os.PathLike)) else (_name_of(path), path)
    if format or not (stream or name.suffix.lower() == ".zip"):
        _extension_of(name, format, READERS)  # A file of no known format is refused before it is read.
    source = read_source(name, stream, READERS)
    if not format and (inner := original(Path(source.member), READERS).suffix).lower() in READERS:
        format = inner
    if not format and stream:
        format = with_plain_spaces(_lazily("sniffing:format_of"), source)
    return source, _extension_of(name, format, READERS)


def _text_of(problem: Problem, path: Path, format: str | None) -> bytes:
    extension = written_format(path, format)
    if (
        extension in _WORD_BY_WORD
    ):  # These write a shared table out for each use, at 3 bytes an entry or more.
        _check_size(path, 3 * sum(relation.costs.size for relation in problem.relations), extension)
    text = BytesIO()
    try:
        for line in WRITERS[extension](problem):
            text.write(f"{line}\n".encode())
            _check_size(path, text.tell(), extension)
    except (ModelError, UnicodeEncodeError) as error:
        raise FormatError(f"{path}: not written as {extension}: {error}") from None
    return text.getvalue()


def _check_size(path: Path, size: int, extension: str) -> None:
    if size > (most := MOST_PARSED_BYTES if extension in _WORD_BY_WORD else MOST_BYTES):
        raise FormatError(f"{path}: more than the limit of {most:,} bytes of text for {extension} files")


def _name_of(stream: BinaryIO) -> Path:
    return Path(str(getattr(stream, "name", "<stream>")))


def _extension_of(path: Path, format: str | None, known: Collection[str]) -> str:
    extension = f".{format.removeprefix('.')}" if format else original(path, _EXTENSIONS).suffix
    if extension.lower() in known:
        return extension.lower()
    if os.path.isdir(path):
        raise FormatError(f"{path}: this is a directory, not a model file")
    if extension.lower() == ".evid":
        raise FormatError(f"{path}: this is an evidence file; give it as the evidence of a model")
    if extension.lower() in READERS:
        cause = f"{extension} files are read but not written"
    else:
        cause = f"unknown extension {extension!r}" if extension else "no extension to tell the format by"
    raise FormatError(
        f"{path}: {cause}; the formats are {', '.join(known)}, plain or with {', '.join(COMPRESSIONS)}"
    )
