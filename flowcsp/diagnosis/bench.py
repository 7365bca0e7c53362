"""The `.bench` netlists of the ISCAS benchmarks.

    INPUT(a)            # a comment
    OUTPUT(y)
    y = NAND(a, q)
    q = DFF(y)

Statements come in any order, one a line. A flip-flop is cut, as a scan chain would cut it: its output becomes
an input of the circuit and its data wire an output, so the circuit is that of one clock cycle.
"""

import os
import re
from graphlib import CycleError, TopologicalSorter
from pathlib import Path

from flowcsp.diagnosis.circuits import LOGIC, Circuit, Gate
from flowcsp.errors import FormatError
from flowcsp.formats.common.source import Source, quote, read_source
from flowcsp.model.variables import sample

_NAME = rb"[^\s(),=]+"
_PORT = re.compile(rb"(INPUT|OUTPUT)\s*\(\s*(%s)\s*\)" % _NAME, re.IGNORECASE)
_GATE = re.compile(rb"(%s)\s*=\s*(\w+)\s*\(([^()]*)\)" % _NAME)
_LINE = re.compile(rb"([^\r\n#]*)[^\r\n]*")
_ALIASES = {"BUF": "BUFF", "INV": "NOT"}
_UNARY = ("BUFF", "NOT", "DFF")


def read_bench(path: str | os.PathLike[str]) -> Circuit:
    """A netlist from a file, which may be compressed. A `FormatError` names the line and the cause."""
    return _Netlist(read_source(Path(path))).circuit()


def parse_bench(text: str) -> Circuit:
    """As `read_bench`, from the text itself."""
    return _Netlist(Source(Path("<netlist>"), text.encode())).circuit()


class _Netlist:
    def __init__(self, source: Source) -> None:
        self._source = source
        self._inputs: list[str] = []
        self._outputs: list[str] = []
        self._gates: dict[str, Gate] = {}
        self._driven: dict[str, int] = {}
        self._used: dict[str, int] = {}
        """With `_driven`: where in the text each wire first is so."""
        for line in _LINE.finditer(source.text):
            if statement := line[1].strip():
                self._read(statement, line.start())

    def circuit(self) -> Circuit:
        for wire, offset in self._used.items():
            if wire not in self._driven:
                raise self._source.error(offset, f"{wire!r} is neither an input nor the output of a gate")
        if not self._gates:
            raise FormatError(f"{self._source.path}: there is no gate")
        try:
            wires = list(TopologicalSorter({g.name: g.inputs for g in self._gates.values()}).static_order())
        except CycleError as error:
            loop = error.args[1]
            cause = f"a loop with no flip-flop in it runs through {sample(loop[:-1])}"
            raise self._source.error(self._driven[loop[0]], cause) from None
        gates = tuple(self._gates[wire] for wire in wires if wire in self._gates)
        return Circuit(tuple(self._inputs), tuple(dict.fromkeys(self._outputs)), gates)

    def _read(self, statement: bytes, offset: int) -> None:
        if port := _PORT.fullmatch(statement):
            if port[1].upper() == b"INPUT":
                self._inputs.append(self._drive(port[2], offset))
            else:
                self._outputs.append(self._use(port[2], offset))
        elif gate := _GATE.fullmatch(statement):
            self._add_gate(gate[1], gate[2].decode().upper(), gate[3], offset)
        else:
            expected = "INPUT(wire), OUTPUT(wire) or wire = GATE(wire, ...)"
            raise self._source.error(offset, f"expected {expected}, but found {quote(statement)}")

    def _add_gate(self, output: bytes, kind: str, arguments: bytes, offset: int) -> None:
        kind, words = _ALIASES.get(kind, kind), [word.strip() for word in arguments.split(b",")]
        if kind not in LOGIC and kind != "DFF":
            known = ", ".join([*LOGIC, "DFF"])
            raise self._source.error(
                offset, f"there is no gate {quote(kind.encode())}; the gates are {known}"
            )
        if not all(re.fullmatch(_NAME, word) for word in words):
            raise self._source.error(offset, f"expected wires between commas, but found {quote(arguments)}")
        if kind in _UNARY and len(words) != 1:
            raise self._source.error(offset, f"{kind} takes one input, not {len(words)}")
        name, inputs = self._drive(output, offset), tuple(self._use(word, offset) for word in words)
        if kind == "DFF":
            self._inputs.append(name)
            self._outputs += inputs
        else:
            self._gates[name] = Gate(name, kind, inputs)

    def _drive(self, word: bytes, offset: int) -> str:
        if (wire := self._source.decode(word, offset)) in self._driven:
            raise self._source.error(offset, f"{wire!r} is already an input or the output of a gate")
        self._driven[wire] = offset
        return wire

    def _use(self, word: bytes, offset: int) -> str:
        self._used.setdefault(wire := self._source.decode(word, offset), offset)
        return wire
