"""Observed signals as text: `a=1, b=0`, between commas, spaces or lines, with `#` comments."""

import re
from collections.abc import Iterable
from pathlib import Path

from flowcsp.diagnosis.circuits import Circuit
from flowcsp.errors import FormatError
from flowcsp.formats.common.source import Source, quote, read_source
from flowcsp.model.variables import sample

_PAIR = re.compile(rb"#[^\r\n]*|([^\s,;=#]+)[ \t]*=[ \t]*([01])(?![^\s,;#])|([^\s,;#][^\r\n,;#]*)")


def read_signals(circuit: Circuit, files: Iterable[Path], texts: Iterable[str]) -> dict[str, int]:
    """The signals in these files and these arguments of `--observe`, which must not contradict each other."""
    wires, signals = (
        dict.fromkeys([*circuit.inputs, *(gate.name for gate in circuit.gates)]),
        dict[str, int](),
    )
    flags = [Source(Path("--observe"), text.encode(errors="replace")) for text in texts]
    for source in [*map(read_source, files), *flags]:
        for found in _PAIR.finditer(source.text):
            cause = ""
            if found[3]:
                cause = f"expected WIRE=0 or WIRE=1, found {quote(found[3].strip())}"
            elif found[1] and (wire := source.decode(found[1], found.start())) not in wires:
                cause = f"there is no wire {wire!r}; the wires are {sample(wires)}"
            elif found[1] and signals.setdefault(wire, int(found[2])) != int(found[2]):
                cause = f"{wire!r} is observed as both 0 and 1"
            if cause:
                raise (
                    FormatError(f"--observe: {cause}")
                    if source in flags
                    else source.error(found.start(), cause)
                )
    return signals
