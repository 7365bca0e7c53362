"""What an engine of the portfolio declares, and what it can tell of a problem at a glance."""

from collections.abc import Callable
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from flowcsp.graph.graph import Graph
from flowcsp.graph.specs.portfolio import Reads, Turn
from flowcsp.model.network import Network
from flowcsp.options import Options
from flowcsp.presolve.decomposition import chain_work
from flowcsp.tuning import Work


class Profile:
    """The shape of a network. Each figure is worked out when it is first read."""

    def __init__(self, network: Network, options: Options) -> None:
        self.network, self.tuning, self._options = network, options.tuning, options

    @cached_property
    def table_links(self) -> int:
        """The variables of the tables that have several, each counted for every such table."""
        return sum([len(scope) for scope in self.network.scopes if len(scope) > 1])

    @cached_property
    def global_links(self) -> int:
        return sum([len(constraint.scope) for constraint in self.network.globals])

    @cached_property
    def rows(self) -> int:
        """The global constraints that are not clauses."""
        return len(self.network.globals) and len(self.network.globals) - int(
            self.network.scorer.rows.clauses().sum()
        )

    @cached_property
    def mostly_tables(self) -> bool:
        """Whether any global constraints are side constraints on a model of tables."""
        return not self.network.globals or self.table_links >= self.global_links

    @cached_property
    def nogoods(self) -> bool:
        """Whether the tables on several variables are mostly zero, and so make a small linear program."""
        scorer, stated = self.network.scorer, self.network.problem.relations
        if len(scorer.costs) > self.tuning.rows_most_cells:
            return False
        costly = np.append(0, np.cumsum(scorer.costs != 0))
        wide = np.array([len(one.scope) > 1 for one in stated], dtype=bool)
        wide[list(scorer.uses)] = False
        return bool(
            (costly[scorer.stops] - costly[scorer.starts])[wide].sum()
            <= self.tuning.rows_a_table * wide.sum()
        )

    @cached_property
    def chains(self) -> Work:
        """What full tables would take with the global constraints as chains, if that is quick to find."""
        if self.global_links + self.table_links > self.tuning.chains_most_links:
            return np.inf
        return chain_work(self.network, self._options)


class Engine(NamedTuple):
    compile: Callable[[Any, Options, Work], Graph | None]
    """From what it reads, to its graph for a round of so much work. None if it cannot serve."""
    reads: Reads
    turn: Callable[[Profile], Turn | None] = lambda profile: None
    """For one that reads the problem: its turn under `auto`, or None if it does not suit."""
    library: str | None = None
    """The outside library that it runs."""
