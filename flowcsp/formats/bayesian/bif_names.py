"""Names and labels of `.bif` files that hold spaces, commas or brackets with no quotes, as pgmpy's do."""

import re
from collections.abc import Sequence

from flowcsp.errors import ModelError
from flowcsp.model.variables import Variable, sample

_PIECE = re.compile(r'"[^"]*"|.', re.DOTALL)


def split_names(text: str, *, nested: bool = True, spaced: bool = False) -> list[str]:
    """The text between commas. If `nested`, not those in brackets; if `spaced`, only those before a space.

    Any bracket closes any other, as in the interval (0, 5].
    """
    names, start, depth = [], 0, 0
    for piece in _PIECE.finditer(text):
        if nested and piece[0] in "([)]":
            depth = max(0, depth + (1 if piece[0] in "([" else -1))
        elif piece[0] == "," and not depth and (not spaced or text[piece.end() : piece.end() + 1].isspace()):
            names.append(text[start : piece.start()])
            start = piece.end()
    names = [name.strip(" \t\r\n") for name in [*names, text[start:]]]
    return [name[1:-1] if re.fullmatch('"[^"]*"', name) else name for name in names if name]


def split_labels(text: str, size: str) -> list[str] | None:
    """The labels, if just one way to split the text gives as many as are announced."""
    for nested in (True, False):
        ways = {tuple(split_names(text, nested=nested, spaced=spaced)) for spaced in (False, True)}
        for labels in ways:  # One way refines the other, so two of them differ in length.
            if str(len(labels)) == size and not re.search(r"[\r\n]", "".join(labels)):
                return list(labels)
    return None


def labels_from_rows(text: str, rows: Sequence[str]) -> list[str] | None:
    """The labels, in the order of `text`, from the rows of a table that has only that parent."""
    left, labels = {_parts(row): row.strip() for row in rows}, list[str]()
    parts = _parts(text)
    while parts:
        fitting = [row for row in left if parts[: len(row)] == row]
        if len(fitting) != 1:
            return None
        labels.append(left.pop(fitting[0]))
        parts = parts[len(fitting[0]) :]
    return None if left else labels


class Rows:
    """Finds the row of a table that some text names, by the labels that the parents have."""

    def __init__(self, parents: Sequence[Variable]) -> None:
        self._parents = parents
        self._positions = [{label: at for at, label in enumerate(parent.values)} for parent in parents]
        self._by_parts: list[dict[tuple[str, ...], list[int]]] = []

    def number(self, text: str, words: Sequence[str] | None) -> int:
        """`words` are those of the text, if it has nothing else."""
        if words is not None and len(words) == len(self._parents):
            number = 0
            for positions, word in zip(self._positions, words, strict=True):
                if word not in positions:
                    break
                number = number * len(positions) + positions[word]
            else:
                return number
        numbers = self._readings(_parts(text))
        if len(numbers) == 1:
            return numbers[0]
        if numbers:
            raise ModelError(f"({text.strip()}) fits more than one row; put each label in double quotes")
        labels = words if words is not None and len(words) == len(self._parents) else split_names(text)
        if len(labels) == len(self._parents):
            for parent, label in zip(self._parents, labels, strict=True):
                parent.position(label)
        raise ModelError(
            f"expected {len(self._parents)} labels, one a parent, found {len(labels)}: {sample(labels)}"
        )

    def _readings(self, parts: tuple[str, ...]) -> list[int]:
        """Up to two rows whose labels, one after the other, have these parts."""
        if not self._by_parts:
            for parent in self._parents:
                self._by_parts.append({})
                for at, label in enumerate(parent.values):
                    self._by_parts[-1].setdefault(_parts(str(label)), []).append(at)
        reached = {0: [0]}
        for parent, labels in zip(self._parents, self._by_parts, strict=True):
            following: dict[int, list[int]] = {}
            longest = max(map(len, labels))
            for start, numbers in reached.items():
                for stop in range(start + 1, min(start + longest, len(parts)) + 1):
                    for at in labels.get(parts[start:stop], ()):
                        following.setdefault(stop, []).extend(n * len(parent.values) + at for n in numbers)
            reached = {stop: numbers[:2] for stop, numbers in following.items()}
        return reached.get(len(parts), [])


def _parts(text: str) -> tuple[str, ...]:
    return tuple(" ".join(part.split()) for part in text.replace('"', "").split(","))
