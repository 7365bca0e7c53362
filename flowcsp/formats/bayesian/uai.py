"""The format of the UAI competitions, and `.LG`, which is the same with natural logarithms for entries.

    MARKOV or BAYES
    number of variables, then their domain sizes
    number of functions, then each one's arity and variables
    each function's table: its size, then its entries, the last variable changing fastest

Both kinds are a product of their tables, so they are read alike. `layouts` has the other orders in which
`BAYES` tables are written.
"""

from flowcsp.formats.bayesian.cycles import find_cycle
from flowcsp.formats.bayesian.layouts import in_standard_order, warn_of_layout
from flowcsp.formats.bayesian.potentials import Entries, logarithms, probabilities, read_tables
from flowcsp.formats.common.domains import numbered_problem, read_sizes
from flowcsp.formats.common.source import Source
from flowcsp.formats.common.tokens import Integers, Tokens
from flowcsp.model.problem import Problem
from flowcsp.model.semirings import Probabilistic


def read(source: Source, entries: Entries = probabilities, layout: str | None = None) -> Problem:
    tokens = Tokens(source.without_comments())
    if not len(tokens) or tokens.word(0).upper() not in (b"MARKOV", b"BAYES"):
        raise tokens.expected(0, "MARKOV or BAYES")
    numbers = Integers(tokens, 1)
    sizes = read_sizes(numbers, numbers.one("the number of variables"))
    functions, variables = numbers.one("the number of functions"), set(range(len(sizes)))
    scopes = [numbers.scope(numbers.one("a function's arity"), variables) for _ in range(functions)]
    tables, end = read_tables(tokens, numbers.at, scopes, sizes, entries)
    tokens.check_end(end, "the last table")
    if tokens.word(0).upper() == b"BAYES":
        if cycle := find_cycle(scopes):
            at = len(sizes) + 3 + sum(len(scope) + 1 for scope in scopes[: cycle[0]])
            tokens.warn(at, f"{cycle[1]}; it is read as MARKOV, and its values are no probabilities")
        if layout is None:
            warn_of_layout(source, scopes, sizes, tables)
        else:
            shapes = ([sizes[variable] for variable in scope] for scope in scopes)
            tables = [in_standard_order(*pair, layout) for pair in zip(tables, shapes, strict=True)]
    del tokens, numbers  # The words take about as much memory as the problem will.

    problem = numbered_problem(Probabilistic(), sizes)
    problem.add_many_costs(scopes, tables)
    return problem


def read_logarithms(source: Source, layout: str | None = None) -> Problem:
    return read(source, logarithms, layout)
