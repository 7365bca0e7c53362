"""JSON that is read as written or not at all, and checks on the shape of what it holds."""

import json
import math
import re
import reprlib
from collections.abc import Callable
from typing import Any, NoReturn

from flowcsp.errors import FormatError, ModelError
from flowcsp.formats.common.source import Source
from flowcsp.kernels.arrays.algebra import EXACT_FLOATS
from flowcsp.model.variables import sample

_KINDS = {dict: "an object", list: "an array", str: "a string", int: "an integer", bool: "true or false"}
_WHOLE = re.compile(r"(-?[0-9]+)\.0+")
_ZERO = re.compile(r"-?[0.]+([eE].*)?")


def parse(source: Source, compact: Callable[[dict[str, Any]], dict[str, Any]]) -> Any:
    """Python's own parser takes NaN, keeps the last of two equal keys, and reads 1e-400 as 0.

    Each object goes through `compact` as soon as it is read, so that the whole tree is never held.
    """

    def refuse(text: str, cause: str) -> NoReturn:
        raise source.error(max(source.text.find(text.encode()), 0), f"{text[:40]} {cause}")

    def real(text: str) -> float:
        if math.isinf(number := float(text)) or not (number or _ZERO.fullmatch(text)):
            refuse(text, "is outside the range of floats; give such probabilities as logarithms")
        if abs(number) >= EXACT_FLOATS and (whole := _WHOLE.fullmatch(text)) and int(whole[1]) != number:
            return int(whole[1])
        return number

    def integer(text: str) -> int:
        return int(text) if len(text) <= 290 else refuse(text, "has too many digits")

    def fields(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        if len(distinct := dict(pairs)) < len(pairs):
            raise FormatError(f"{source.path}: a key is repeated among {sample(key for key, _ in pairs)}")
        return compact(distinct)

    try:
        return json.loads(
            source.text.decode(),
            parse_float=real,
            parse_int=integer,
            parse_constant=lambda text: refuse(text, "is not JSON; null forbids"),
            object_pairs_hook=fields,
        )
    except UnicodeDecodeError as error:
        raise source.error(error.start, "this line is not in UTF-8; save the file as UTF-8") from None
    except json.JSONDecodeError as error:
        raise source.error(len(error.doc[: error.pos].encode()), f"not valid JSON: {error.msg}") from None
    except RecursionError:
        raise FormatError(f"{source.path}: its brackets nest too deeply") from None


def check_keys(stated: dict[str, Any], required: str, optional: str = "") -> None:
    known = required.split() + optional.split()
    if unknown := [key for key in stated if key not in known]:
        raise ModelError(f"unknown key {reprlib.repr(unknown[0])}; the keys here are {sample(known)}")
    if missing := [key for key in required.split() if key not in stated]:
        raise ModelError(f"the key {missing[0]!r} is missing")


def typed(stated: Any, kind: type, what: str) -> Any:
    if type(stated) is not kind:
        raise ModelError(f"{what} must be {_KINDS[kind]}, not {reprlib.repr(stated)}")
    return stated
