"""Cost function networks in toulbar2's format.

    { problem: { name: NAME, mustbe: <10.00 },
      variables: { NAME: [LABEL ...], NAME: SIZE },
      functions: { NAME: { scope: [VARIABLE ...], costs: [COST ...] },
                   NAME: { scope: [VARIABLE ...], defaultcost: COST, costs: [VALUE ... COST ...] },
                   NAME: { scope: [VARIABLE ...], costs: FUNCTION },
                   NAME: { scope: [VARIABLE ...], type: KEYWORD, params: { ... } } } }

Variables and functions need no names, and a number may stand for a variable or a value. A file that leaves
out the tag `problem` leaves out all the tags. `mustbe` gives the direction, a strict bound on the total, and
the number of decimal places. Costs are kept as whole numbers of the last place, so nothing is rounded.
"""

import itertools
import math
import re

import numpy as np

from flowcsp.errors import ModelError
from flowcsp.formats.common.domains import MOST_VALUES
from flowcsp.formats.common.source import Source
from flowcsp.formats.cost_networks.cfn_lexer import MOST_DIGITS, CfnLexer, CostParser
from flowcsp.formats.cost_networks.cfn_tables import Function, KeywordFunction, add_functions
from flowcsp.formats.cost_networks.keywords import read_function
from flowcsp.formats.cost_networks.keywords.parameters import CfnParameters
from flowcsp.formats.cost_networks.keywords.target import Room, Target
from flowcsp.host.text import figure
from flowcsp.kernels.arrays.algebra import Array, Cost
from flowcsp.kernels.arrays.tuples import position_type
from flowcsp.model.globals.base import Constraint
from flowcsp.model.numbers import MOST_PLACES, from_units
from flowcsp.model.problem import Problem
from flowcsp.model.relations import Scope
from flowcsp.model.semirings import Additive, Utility, Weighted
from flowcsp.model.variables import sample

_MUST_BE = re.compile(rf"\s*([<>])\s*([-+]?[0-9]{{1,{MOST_DIGITS}}})(?:\.([0-9]{{0,{MOST_PLACES}}}))?\s*")


def read(source: Source) -> Problem:
    return Reader(CfnLexer(source)).read()


class Reader:
    def __init__(self, words: CfnLexer) -> None:
        self._words, self._tokens = words, words.tokens
        words.expect(b"[")
        self._tagged = words.skip(b"problem")
        semiring = self._read_header()
        self._problem = Problem(semiring)
        self._costs = CostParser(words.tokens, semiring.sign, semiring.places)
        self._places, self._room = semiring.places, Room()
        self._labels: list[dict[str, int]] = []
        """For each variable, the positions of its labels."""

    def read(self) -> Problem:
        words, functions = self._words, []
        self._tag(b"variables")
        words.expect(b"[")
        while not words.skip(b"]"):
            self._read_variable()
        self._tag(b"functions")
        words.expect(b"[")
        while not words.skip(b"]"):
            functions.append(self._read_function())
        words.skip(b"]")  # Published files lack this last bracket, and nothing else can be missing with it.
        self._tokens.check_end(words.at, "the functions")
        add_functions(self._problem, functions, self._tokens)
        return self._problem

    def _tag(self, tag: bytes) -> None:
        if self._tagged:
            self._words.expect(tag)

    def _read_header(self) -> Additive:
        words = self._words
        words.expect(b"[")
        self._tag(b"name")
        words.name("the problem's name")
        self._tag(b"mustbe")
        what = f"a bound such as <10.00 or >-5, with at most {MOST_PLACES} decimal places"
        if not (bound := _MUST_BE.fullmatch(words.name(what))):
            raise self._tokens.expected(words.at - 1, what)
        words.expect(b"]")
        direction, whole, fraction = bound.groups("")
        kind = Weighted if direction == "<" else Utility
        return kind(from_units(int(whole + fraction), len(fraction)), len(fraction))

    def _read_variable(self) -> None:
        words, at = self._words, self._words.at
        if words.initial.isdigit() and at in words.keys:
            raise words.expected("a name that starts with no digit, since scopes take numbers as positions")
        nameless = words.initial in b"[-0123456789" and at not in words.keys
        name = str(len(self._labels)) if nameless else words.name("a variable")
        values = self._read_labels() if words.initial == b"[" else self._read_size()
        try:
            self._problem.add_variable(name, values)
        except ModelError as error:
            raise self._tokens.error(at, str(error)) from None
        self._labels.append({} if isinstance(values, range) else dict(zip(values, itertools.count())))

    def _read_labels(self) -> list[str]:
        labels = self._words.flat_list("labels")
        for at in labels:
            if self._tokens.word(at)[:1].isdigit():
                what = "a label that starts with no digit, since tuples take numbers as positions"
                raise self._tokens.expected(at, what)
        return [self._words.name_at(at) for at in labels]

    def _read_size(self) -> range:
        """A negative size is an interval, which only tells toulbar2 how to store the domain."""
        at, size = self._words.at, self._words.name("a domain")
        if not 1 <= (count := _number(size.removeprefix("-"))) <= MOST_VALUES:
            raise self._tokens.expected(at, f"a list of labels, or a domain size from 1 to {MOST_VALUES:,}")
        return range(count)

    def _read_function(self) -> Function | KeywordFunction:
        words, at = self._words, self._words.at
        name = "" if words.initial == b"[" else words.name("a function or a closing bracket")
        words.expect(b"[")
        self._tag(b"scope")
        scope = tuple(map(self._variable, words.flat_list("variables")))
        if len(set(scope)) < len(scope):
            raise self._tokens.error(at, "a variable is twice in this scope")
        if self._at_keyword():
            keyword = self._read_keyword(name, scope)
            words.expect(b"]")
            return keyword
        default_at = None
        if words.skip(b"defaultcost") if self._tagged else words.initial in b"+-.0123456789":
            default_at = words.at
            words.name("a default cost")
        self._tag(b"costs")
        if default_at is not None:
            function = Function(at, name, scope, *self._read_tuples(scope, default_at))
        elif words.initial == b"[":
            function = Function(at, name, scope, self._read_table(scope))
        else:
            function = Function(at, name, scope, words.name("costs, or the name of a function"))
        words.expect(b"]")
        return function

    def _at_keyword(self) -> bool:
        """Without tags, a global function is a word and its parameters; a shared table is a word alone."""
        words, at = self._words, self._words.at
        untagged = not self._tagged and words.initial not in b"[]+-.0123456789" and at + 1 < len(self._tokens)
        return (untagged and self._tokens.word(at + 1) != b"]") or (self._tagged and words.skip(b"type"))

    def _read_keyword(self, name: str, scope: Scope) -> KeywordFunction:
        """What a cost forbids is known only at the file's end, so the parameters are read then."""
        words, at = self._words, self._words.at
        keyword = words.name("the function's type")
        self._tag(b"params")
        start = words.at
        words.pass_list()

        def constraints(top: Cost) -> list[Constraint]:
            target, words.at = Target(self._problem, scope, name or keyword, top, self._room), start
            words.expect(b"[")
            read_function(
                at, keyword, CfnParameters(words, self._costs, self._places, self._variable), target
            )
            words.expect(b"]")
            return target.constraints

        return KeywordFunction(constraints, may_reward=keyword == "wregular")

    def _read_table(self, scope: Scope) -> Array:
        entries, cells = self._words.flat_list("costs"), math.prod(self._problem.shape_of(scope))
        if len(entries) != cells:
            cause = f"the scope calls for {figure(cells)} costs, but the list has {len(entries)}"
            raise self._tokens.error(entries.start - 1, cause)
        return self._costs.at(entries)

    def _read_tuples(self, scope: Scope, default_at: int) -> tuple[Array, Array]:
        entries, width = self._words.flat_list("tuples and costs"), len(scope) + 1
        if len(entries) % width:
            raise self._tokens.expected(entries.stop, f"{len(scope)} values and a cost for each tuple")
        costs = self._costs.at([*entries[len(scope) :: width], default_at])
        rows: dict[tuple[int, ...], int] = {}
        for number, start in enumerate(entries[::width]):
            row = tuple([self._value(variable, at) for at, variable in enumerate(scope, start)])
            if costs[rows.setdefault(row, number)] != costs[number]:
                raise self._tokens.error(start, "this tuple is listed twice, with different costs")
        tuples = np.array(list(rows), dtype=position_type(self._problem.shape_of(scope)))
        return costs[[*rows.values(), -1]], tuples.reshape(len(rows), len(scope))

    def _variable(self, at: int) -> int:
        name = self._words.name_at(at)
        if 0 <= _number(name) < len(self._labels):
            return int(name)
        try:
            return self._problem.scope_of(name)[0]
        except ModelError as error:
            raise self._tokens.error(at, str(error)) from None

    def _value(self, number: int, at: int) -> int:
        variable, label = self._problem.variables[number], self._words.name_at(at)
        position = self._labels[number].get(label, _number(label))
        if not 0 <= position < len(variable.values):
            raise self._tokens.expected(at, f"a value of {variable.name!r}: {sample(variable.values)}")
        return position


def _number(word: str) -> int:
    """A count or a position, or -1."""
    return int(word) if word.isascii() and word.isdigit() and len(word) < 19 else -1
