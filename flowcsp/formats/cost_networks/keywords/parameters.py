"""A cursor on a cost function's parameters. `.wcsp` gives a list's length first, and `.cfn` brackets it."""

import math
import re
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection
from typing import Any, TypeVar

from flowcsp.errors import ModelError
from flowcsp.formats.common.tokens import Tokens
from flowcsp.formats.cost_networks.cfn_lexer import CfnLexer, CostParser
from flowcsp.kernels.arrays.algebra import Cost

Item = TypeVar("Item")
_INTEGER = re.compile(rb"[-+]?[0-9]{1,290}")


class Parameters(ABC):
    """Each method takes the parameter's tag in `.cfn`, which also names it in a complaint."""

    tokens: Tokens
    one: int = 1
    """The cost that a file writes as 1."""
    follows_manual: bool = True
    """Whether `knapsackc` has the form in toulbar2's manual, and not the one that its program reads."""

    @abstractmethod
    def take(self, tag: str) -> int:
        """Pass over a parameter, and give its word's number."""

    @abstractmethod
    def signed_cost(self, tag: str) -> Cost: ...

    @abstractmethod
    def variable(self, tag: str) -> int: ...

    @abstractmethod
    def listed(self, tag: str, item: Callable[[], Item], count: int | None = None) -> list[Item]:
        """A list. One whose `count` is known has no length in `.wcsp`."""

    @abstractmethod
    def two_lists(self) -> tuple[list[int], list[int]]:
        """The variables of `ssame`."""

    def no_deltas(self) -> None:
        """The costs that toulbar2 has moved out of a constraint, which only its own dumps have."""
        if self.listed("deltacosts", lambda: self.take("a delta cost")):
            raise ModelError("delta costs are not supported")

    def integer(self, tag: str, least: float = -math.inf, below: float = math.inf) -> int:
        at = self.take(tag)
        if not _INTEGER.fullmatch(word := self.tokens.word(at)):
            raise self.tokens.expected(at, f"an integer ({tag})")
        if not least <= int(word) < below:
            raise self.tokens.expected(
                at, f"{tag}, at least {least}" + f" and below {below}" * (below < math.inf)
            )
        return int(word)

    def cost(self, tag: str = "cost") -> Cost:
        if (cost := self.signed_cost(tag)) < 0:
            raise ModelError(f"its {tag} is a reward, and only wregular may have those")
        return cost

    def word(self, tag: str, choices: Collection[str]) -> str:
        at = self.take(tag)
        if (word := self.tokens.word(at).decode(errors="replace")) not in choices:
            raise self.tokens.expected(at, f"a {tag}: {', '.join(choices)}")
        return word

    def values(self, tag: str = "values", count: int | None = None) -> list[int]:
        return self.listed(tag, lambda: self.integer("a value", 0), count)

    def rows(self, tag: str, *columns: Callable[[], Any]) -> list[list[Any]]:
        return self.listed(tag, lambda: self.row(columns))

    def row(self, columns: Collection[Callable[[], Any]]) -> list[Any]:
        return [column() for column in columns]


class WcspParameters(Parameters):
    def __init__(self, tokens: Tokens, at: int, follows_manual: bool = False) -> None:
        self.tokens, self.at, self.follows_manual = tokens, at, follows_manual

    def take(self, tag: str) -> int:
        if self.at == len(self.tokens):
            raise self.tokens.expected(self.at, f"a parameter ({tag})")
        self.at += 1
        return self.at - 1

    def signed_cost(self, tag: str) -> Cost:
        return self.integer(tag, 0)

    def variable(self, tag: str) -> int:
        return self.integer(tag, 0)

    def listed(self, tag: str, item: Callable[[], Item], count: int | None = None) -> list[Item]:
        return [item() for _ in range(self.integer(f"the number of {tag}", 0) if count is None else count)]

    def two_lists(self) -> tuple[list[int], list[int]]:
        first, second = self.integer("a list's size", 0), self.integer("a list's size", 0)
        return self.values(count=first), self.values(count=second)

    def no_deltas(self) -> None:
        raise ModelError("it is read only from .cfn, since its form in .wcsp is not documented")


class CfnParameters(Parameters):
    def __init__(
        self, words: CfnLexer, costs: CostParser, places: int, variable: Callable[[int], int]
    ) -> None:
        self.tokens, self.one = words.tokens, 10**places
        self._words, self._costs, self._variable = words, costs, variable

    def take(self, tag: str) -> int:
        self._words.skip(tag.encode())
        self._words.name(f"a parameter ({tag})")
        return self._words.at - 1

    def signed_cost(self, tag: str) -> Cost:
        cost = self._costs.at([self.take(tag)])[0]
        return math.inf if cost == math.inf else int(cost)

    def variable(self, tag: str) -> int:
        return self._variable(self.take(tag))

    def listed(self, tag: str, item: Callable[[], Item], count: int | None = None) -> list[Item]:
        words, items = self._words, []
        words.skip(tag.encode())
        if not words.skip(b"["):
            raise words.expected(f"a list ({tag})")
        while not words.skip(b"]"):
            items.append(item())
        if count not in (None, len(items)):
            raise self.tokens.error(words.at - 1, f"the scope calls for {count} {tag}, not {len(items)}")
        return items

    def row(self, columns: Collection[Callable[[], Any]]) -> list[Any]:
        self._words.expect(b"[")
        row = super().row(columns)
        self._words.expect(b"]")
        return row

    def two_lists(self) -> tuple[list[int], list[int]]:
        first, second = (self.listed(tag, lambda: self.variable("a variable")) for tag in ("vars1", "vars2"))
        return first, second
