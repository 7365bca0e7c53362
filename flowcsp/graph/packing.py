"""Graphs, requests and replies as msgpack, with large arrays beside it as raw buffers.

Nothing is pickled. What msgpack has no type for becomes an array that starts with a tag. A *record* (a named
tuple, a dataclass, a member of an enum or a semiring) goes as its class's import path and its fields.
"""

import dataclasses
import hashlib
import pkgutil
from collections.abc import Callable, Mapping, Sequence
from decimal import Decimal
from enum import Enum
from fractions import Fraction
from functools import cache, partial
from typing import Any, NamedTuple

import msgpack
import numpy as np

from flowcsp.errors import BudgetError, FormatError, OptionError
from flowcsp.graph.graph import Graph
from flowcsp.host.text import size_of
from flowcsp.kernels.arrays.algebra import Array
from flowcsp.model.network import Network
from flowcsp.model.semirings import Semiring, SemiringCost

VERSION = 3
INLINE_BYTES = 1 << 14
"""A smaller array is copied into the msgpack, which is quicker than a buffer of its own."""
MOST_BYTES = (1 << 32) - 1
"""msgpack's limit on a string of bytes, which a parcel's text becomes. Buffers have no limit."""


class Payload(NamedTuple):
    text: bytes
    buffers: Sequence[Array] = ()
    """Flat arrays of bytes. They may share memory with what was packed."""


def wrap(value: object, inline: float = INLINE_BYTES) -> Payload:
    buffers: list[Array] = []

    def tagged(value: object) -> list[Any]:
        tag, *fields = _taken_apart(value, buffers, inline)
        return [msgpack.ExtType(0, tag.encode()), *fields]

    try:
        text = msgpack.packb(value, default=tagged, strict_types=True, unicode_errors="surrogatepass")
    except OptionError:
        raise
    except ValueError as error:  # One item has 2^32 bytes or members, or is nested hundreds deep.
        raise BudgetError(f"a value is too large or too deeply nested to pack: {error}") from None
    if len(text) > MOST_BYTES:
        raise BudgetError(f"a message of {size_of(len(text))} is over the limit of {size_of(MOST_BYTES)}")
    return Payload(text, buffers)


def unwrap(payload: Payload, semiring: Semiring | None = None) -> Any:
    """The value that was wrapped. Costs of a semiring of one's own need that semiring."""
    makers: dict[str, Callable[..., object]] = {**MAKERS, "array": partial(_array, payload.buffers)}
    if semiring is not None:
        makers["grade"] = partial(SemiringCost, semiring=semiring)

    def untagged(items: list[Any]) -> object:
        if items and isinstance(items[0], msgpack.ExtType):
            return makers[items[0].data.decode()](*items[1:])
        return items

    return msgpack.unpackb(
        payload.text, list_hook=untagged, strict_map_key=False, unicode_errors="surrogatepass"
    )


def pack(graph: Graph) -> bytes:
    """A graph without its problem."""
    body = (_outline(graph.network), graph.method, graph.operators, graph.actors, graph.width, graph.notes)
    return bytes(msgpack.packb((VERSION, wrap((*body, graph.tuning, graph.exact), inline=np.inf).text)))


def unpack(packed: bytes, network: Network) -> Graph:
    """The graph that was packed, set on a network with the same variables and scopes."""
    try:
        version, text = msgpack.unpackb(packed)
        if version != VERSION:
            raise ValueError(f"its version is {version!r}, and this release reads {VERSION}")
        outline, *fields = unwrap(Payload(text), network.problem.semiring)
        if outline != _outline(network):
            raise ValueError("it was compiled for another problem")
        return Graph(network, *fields)
    except (ValueError, TypeError, LookupError, AttributeError) as error:
        raise FormatError(f"cannot unpack a graph: {error}") from None


def _outline(network: Network) -> bytes:
    scopes = [relation.scope for relation in network.relations]
    return hashlib.sha256(msgpack.packb((network.sizes, scopes, network.over))).digest()


def _taken_apart(value: Any, buffers: list[Array], inline: float) -> tuple[Any, ...]:
    """A tag, and the arguments from which its maker builds the value again."""
    kind: Any = type(value)
    if kind in (tuple, set, frozenset):
        return kind.__name__, *value
    if kind is SemiringCost:
        return "grade", value.value
    if kind is int:  # Only those past 64 bits come here.
        return "int", hex(value)
    if kind is Fraction:  # Not as text: Python refuses to write an integer of over 4,300 digits.
        return "Fraction", value.numerator, value.denominator
    if kind is Decimal:
        return "Decimal", str(value)
    if isinstance(value, (np.generic, np.ndarray)) and value.dtype.names:
        raise OptionError("a structured array cannot be sent to a worker: use a plain array for each field")
    if isinstance(value, np.generic):
        return "scalar", value.dtype.str, value.tobytes()
    if isinstance(value, np.ndarray):
        if value.dtype == object:
            return "objects", value.shape, value.ravel().tolist()
        raw = value.ravel().view(np.uint8)
        if len(raw) <= inline:
            return "array", value.dtype.str, value.shape, raw.tobytes()
        buffers.append(raw)
        return "array", value.dtype.str, value.shape, len(buffers) - 1
    if isinstance(value, Mapping):
        return "mapping", dict(value)
    return "record", _path_of(kind), _fields_of(value)


def _fields_of(record: Any) -> object:
    if isinstance(record, Enum):
        return record.value
    if isinstance(record, tuple):
        return list(record)
    if dataclasses.is_dataclass(record):
        return {field.name: getattr(record, field.name) for field in dataclasses.fields(record)}
    return vars(record)


def _is_record(kind: object) -> bool:
    return isinstance(kind, type) and (
        issubclass(kind, (Enum, Semiring))
        or dataclasses.is_dataclass(kind)
        or (issubclass(kind, tuple) and hasattr(kind, "_make"))
    )


@cache
def _path_of(kind: type) -> str:
    if not _is_record(kind):
        raise OptionError(
            f"a {kind.__name__} cannot be sent to a worker: build a semiring and its values from numbers, "
            "strings, tuples, lists, sets, dicts, arrays, enums and dataclasses"
        )
    if kind.__module__ == "__main__" or "<locals>" in kind.__qualname__:
        raise OptionError(
            f"workers cannot import {kind.__name__}: define it at the top of a module, not in a script, "
            "a notebook or a function"
        )
    return f"{kind.__module__}:{kind.__qualname__}"


@cache
def _class_at(path: str) -> Any:
    try:
        kind = pkgutil.resolve_name(path)
    except (ImportError, AttributeError) as error:
        raise OptionError(f"cannot import {path}, which every worker needs: {error}") from None
    if not _is_record(kind):
        raise ValueError(f"{path} is not a class of records")
    return kind


def _record(path: str, fields: Any) -> object:
    kind = _class_at(path)
    if issubclass(kind, Enum):
        return kind(fields)
    if issubclass(kind, tuple):
        return tuple.__new__(kind, fields)
    record = object.__new__(kind)
    for name, field in fields.items():
        object.__setattr__(record, name, field)
    return record


def _array(buffers: Sequence[Array], dtype: str, shape: tuple[int, ...], data: bytes | int) -> Array:
    """Writable and aligned, whatever carried it: numba would compile anew for any other array."""
    raw = buffers[data] if isinstance(data, int) else np.frombuffer(data, np.uint8)
    return np.require(raw.view(dtype), requirements=["W", "A"]).reshape(shape)


MAKERS: Mapping[str, Callable[..., object]] = {
    "tuple": lambda *items: items,
    "set": lambda *items: set(items),
    "frozenset": lambda *items: frozenset(items),
    "int": lambda digits: int(digits, 16),
    "Fraction": Fraction,
    "Decimal": Decimal,
    "scalar": lambda dtype, data: np.frombuffer(data, dtype)[0],
    "objects": lambda shape, items: np.fromiter(items, object, len(items)).reshape(shape),
    "mapping": dict,
    "record": _record,
}
