"""An assignment in JSON: an object of names and values, or the first solution that `--json` has written."""

import json
from collections.abc import Hashable
from pathlib import Path
from typing import Any

from flowcsp.errors import FormatError, ModelError
from flowcsp.model.problem import Problem


def read_start(path: Path, problem: Problem) -> dict[str, Hashable]:
    try:
        data = path.read_bytes()
        stated, _ = json.JSONDecoder().raw_decode(data.decode(json.detect_encoding(data)).lstrip())
        if not isinstance(stated, dict) or ("status" in stated and "solutions" in stated):
            raise ModelError("expected an object of names and values, or a solution as --json writes it")
        named = stated["assignment"] if isinstance(stated.get("assignment"), dict) else stated
        values = {name: _label(value) for name, value in named.items()}
        for variable, value in zip(problem.scope_of(values), values.values(), strict=True):
            problem.variables[variable].position(value)
    except OSError as error:
        raise FormatError(f"{path}: {error.strerror}") from None
    except (ValueError, RecursionError, ModelError) as error:
        raise FormatError(f"{path}: {error}") from None
    return values


def _label(value: Any) -> Hashable:
    if isinstance(value, dict):
        raise ModelError("a value is a string, a number or a list, not an object")
    return tuple(map(_label, value)) if isinstance(value, list) else value
