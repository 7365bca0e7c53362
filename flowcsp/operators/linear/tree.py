"""Best-first branch and bound on a linear relaxation, which lists solutions in order from one tree.

Source: Land and Doig (1960). A node whose relaxation is a solution is split into the rest of its assignments
by Lawler's partition (1972), and reduced costs bound each part before it is solved. No node is pruned against
a solution, so the search can always go on to the next.

Costs are in the program's units, without its offset. Floats steer the search, and prove nothing.
"""

import heapq
import itertools
import math
from collections.abc import Callable, Generator, Iterator, Sequence
from typing import Any

import numpy as np

from flowcsp.kernels.arrays.algebra import Array
from flowcsp.model.linear.program import LinearProgram
from flowcsp.model.witnesses import fault
from flowcsp.operators.linear.branching import NO_OTHER_VALUE, Pseudocosts, extras_of, score
from flowcsp.operators.linear.enumeration import GROWTH, Enumeration
from flowcsp.operators.linear.nodes import Found, Node
from flowcsp.operators.linear.relaxation import Bound, Relaxation, Relaxed
from flowcsp.tuning import Tuning

FRACTION = 1e-6
"""A column this far from 0 and 1 is worth branching on."""
NODES_A_DIVE = 64
"""Once a solution is known, one node in so many is followed down, in search of a better."""
NODE_BYTES = 400
SPARE, MOST_LISTED = 1000, 1 << 13
"""One enumeration stops at so many solutions beyond twice those wanted, and at this many in any case."""
PRICE_WORK, QUICK = 1e-4, 1e-3


class SearchTree:
    """Solutions must differ in the `chosen` variables, and cost less than `cutoff`.

    `price` gives an assignment's cost, or infinity. Costs within `margin` tie. Some columns may be `fixed`.
    """

    def __init__(
        self,
        program: LinearProgram,
        price: Callable[[Array], float],
        chosen: Array,
        cutoff: float,
        margin: int,
        enumeration: Enumeration | None,
        tuning: Tuning,
        fixed: Sequence[tuple[int, int]] = (),
    ) -> None:
        self.relaxation = Relaxation(program)
        self.proved: list[Found] = []
        self.pool: list[Found] = []
        """A heap of the solutions that are found and not yet proved."""
        self.nodes = 0
        self._enumeration, self._tuning = enumeration, tuning
        self._met: set[bytes] = set()
        """Every solution that has been pooled."""
        self._program, self._price, self._chosen, self._cutoff = program, price, chosen, cutoff
        self._margin, self._limit = margin, math.inf
        self._order, self._seen = itertools.count(0, -1), set[bytes]()
        least = sum((np.minimum(program.costs, 0) * program.uppers).tolist())
        self._most = sum((np.maximum(program.costs, 0) * program.uppers).tolist())
        root = (None, [column for column, _ in fixed], [value for _, value in fixed]) if fixed else None
        self._open = [] if program.contradictory else [Node(least, 1, root)]
        self._current: Node | None = None
        self._uppers = program.uppers[: program.starts[-1]].astype(np.int8)
        self._pseudocosts, self._has_costs = Pseudocosts(len(self._uppers)), bool(program.costs.any())
        self._wanted, self._enough = 0, math.inf
        """So many solutions are known at this cost or less, so a node with this bound can wait."""
        self._basis: Any = None
        """The basis that the solver has, if a node holds it too."""
        self._steps = self._search()

    @property
    def lower_bound(self) -> float:
        """On every solution that is not yet proved."""
        return min([self._open_bound, *(found.cost for found in self.pool[:1])])

    @property
    def bytes(self) -> int:
        basis = len(self._program.costs) + len(self._program.lowest)
        found = (len(self.pool) + len(self.proved)) * (NODE_BYTES + 40 * len(self._chosen))
        return len(self._open) * NODE_BYTES + min(self.nodes, len(self._open)) * basis + found

    @property
    def _open_bound(self) -> float:
        return min([math.inf, *(node.bound for node in (*self._open[:1], self._current) if node)])

    def incumbent(self) -> Found | None:
        """The best solution found that differs from those proved."""
        while self.pool and self.pool[0].positions[self._chosen].tobytes() in self._seen:
            heapq.heappop(self.pool)
            self._count_found()
        return self.pool[0] if self.pool else None

    def incumbents(self, count: int) -> list[Found]:
        """The best so many, one for each choice of the chosen variables."""
        best: dict[bytes, Found] = {}
        for found in heapq.nsmallest(count, self.pool) if count > 0 and self.incumbent() else ():
            if (key := found.positions[self._chosen].tobytes()) not in self._seen:
                best.setdefault(key, found)
        return list(best.values())

    def close(self) -> None:
        """The suspended search holds the tree that holds it."""
        self._steps.close()

    def advance(self, wanted: int, until: float, limit: float) -> None:
        """Search until that many are proved, or all are, or the relaxation's work reaches `until`.

        Others know that many solutions that cost no more than `limit`.
        """
        self._wanted, self._limit = wanted, limit
        self._count_found()
        while True:
            while (best := self.incumbent()) and best.cost <= self._open_bound + self._margin:
                self._seen.add(heapq.heappop(self.pool).positions[self._chosen].tobytes())
                self.proved.append(best)
            if len(self.proved) >= wanted or self.relaxation.work >= until or self._open_bound == math.inf:
                return
            next(self._steps)

    def _count_found(self) -> None:
        lacking = self._wanted - len(self.proved)
        known = 0 < lacking <= len(self.pool)
        self._enough = min(self._limit, heapq.nsmallest(lacking, self.pool)[-1].cost if known else math.inf)

    def _search(self) -> Generator[None, None, None]:
        """It yields after each call of the solver. Each solution not yet met is under a node's bound."""
        if self._enumeration:
            yield from self._deepen(self._enumeration)
        for number in itertools.count():
            self._current = heapq.heappop(self._open)
            dives = not (self.pool or self.proved or self._limit < math.inf) or number % NODES_A_DIVE == 0
            while self._current:
                patience = self._enough if dives else self._open[0].bound if self._open else math.inf
                children = yield from self._expand(self._current, patience)
                children = [child for child in children if child.bound < self._cutoff]
                follows = dives and children and children[-1].bound < self._enough
                self._current = children.pop() if follows else None
                for child in children:
                    heapq.heappush(self._open, child)
                yield

    def _deepen(self, enumeration: Enumeration) -> Iterator[None]:
        """List ever further from the root's bound, without branching, until that takes too many steps."""
        root = self._open[0]
        lowers, uppers = self._columns_of(root)
        bound, _ = yield from self._solved(lowers, uppers, math.inf)
        if bound is None:
            self._open.clear()
            yield
            return
        least: float = max(root.bound, bound.least())
        costs, failures = np.abs(self._program.costs), 0
        enumeration.reach = max(1.0, float(costs.mean()) / len(costs))
        while failures < 2 and least < self._cutoff:
            before, enough, work = least, self._enough, self.relaxation.work
            enumeration.reach = max(enumeration.reach, least + 1 - bound.estimate)
            least = self._listed(enumeration, bound, lowers, uppers, least, self._tuning.lp_root_steps)
            failures += least == before and self._enough == enough
            enumeration.reach *= GROWTH ** (4 if self.relaxation.work - work < QUICK else least > before)
            self._open = [root._replace(bound=least)] if least < self._cutoff else []
            yield

    def _listed(
        self, enumeration: Enumeration, bound: Bound, lowers: Array, uppers: Array, least: float, steps: int
    ) -> float:
        """Pool the node's solutions that are within reach. Gives a bound, from `least` on, on its others."""
        useful = least < self._enough
        furthest = min(self._cutoff, self._enough if useful else math.inf, self._most + 1)
        if (target := min(math.ceil(bound.estimate + enumeration.reach), furthest)) <= least:
            enumeration.reach *= GROWTH**0.125
            return least
        most = min(2 * self._wanted + SPARE, MOST_LISTED)
        complete, solutions, work = enumeration.list(bound, lowers, uppers, target, most, steps)
        self.relaxation.work += work
        if complete <= least:
            enumeration.reach = (target - bound.estimate) / GROWTH**2
        elif target < furthest:
            enumeration.reach *= GROWTH
        for cost, positions in solutions:
            if useful and cost >= self._enough:
                complete = min(complete, cost)
                break
            if cost >= least and positions.tobytes() not in self._met:
                self._keep(positions, bound)
                self.relaxation.work += PRICE_WORK
        return math.inf if complete > self._most else max(least, complete)

    def _keep(self, positions: Array, bound: Bound) -> float:
        """Pool an assignment if it is a solution. Gives its cost, or infinity."""
        if not (cost := self._price(positions)) < self._cutoff:
            return math.inf
        if cost < bound.least():
            raise fault(f"a linear bound of {bound.least()} units passed a solution of {cost}")
        if (key := positions.tobytes()) not in self._met:
            self._met.add(key)
            heapq.heappush(self.pool, Found(int(cost), next(self._order), positions))
            if cost < self._enough:
                self._count_found()
        return cost

    def _solved(self, lowers: Array, uppers: Array, enough: float) -> Generator[None, None, Relaxed]:
        self.relaxation.restrict(lowers, uppers)
        self._basis = None
        while (relaxed := self.relaxation.solve(enough)) is None:
            yield
        return relaxed

    def _expand(self, node: Node, patience: float) -> Generator[None, None, list[Node]]:
        """The node's children, the most promising last; or itself, if its bound rises past `patience`."""
        lowers, uppers = self._columns_of(node)
        if node.fractional:
            return (yield from self._branch(node, lowers, uppers))
        self.nodes += 1
        self._start_from(node)
        enough = self._enough if node.bound < self._enough else math.inf
        bound, values = yield from self._solved(lowers, uppers, enough)
        if bound is None or bound.least() >= self._cutoff:
            return []
        if node.origin:
            self._pseudocosts.learn(*node.origin, bound.estimate - node.estimate)
        self._basis, free, fractional = self.relaxation.basis(), lowers < uppers, None
        if values is not None:
            columns = (free & (abs(values - 0.5) < 0.5 - FRACTION)).nonzero()[0]
            fractional = dict(zip(columns.tolist(), values[columns].tolist(), strict=True))
        least = max(node.bound, bound.least())
        if enumeration := self._enumeration:
            least = self._listed(enumeration, bound, lowers, uppers, least, self._tuning.lp_node_steps)
            if least >= self._cutoff:
                return []
        node = Node(least, next(self._order), node.decisions, self._basis, bound.estimate, None, fractional)
        if least > patience or least >= enough:
            return [node]
        if fractional:
            return (yield from self._branch(node, lowers, uppers))
        positions = self._program.assignment(
            lowers if values is None else np.where(free, values > 0.5, lowers)
        )
        if positions is not None:
            return self._partition(node, bound, positions, free)
        # The solver has failed, or has proved nothing. Any split will do.
        return [
            Node(least, next(self._order), (node.decisions, column, side))
            for column in np.flatnonzero(free)[:1]
            for side in (0, 1)
        ]

    def _columns_of(self, node: Node) -> tuple[Array, Array]:
        """Their lower and upper bounds."""
        lowers, uppers, decisions = np.zeros_like(self._uppers), self._uppers.copy(), node.decisions
        while decisions:
            decisions, columns, values = decisions
            lowers[columns] = uppers[columns] = values
        return lowers, uppers

    def _start_from(self, node: Node) -> None:
        if node.basis is not None and node.basis is not self._basis:
            self.relaxation.start_from(node.basis)

    def _branch(self, node: Node, lowers: Array, uppers: Array) -> Generator[None, None, list[Node]]:
        fractional, pseudocosts = node.fractional or {}, self._pseudocosts
        rises = {column: pseudocosts.rises(column, value) for column, value in fractional.items()}
        bounds = dict[tuple[int, int], float]()
        for column in pseudocosts.to_try(rises) if self._has_costs and len(rises) > 1 else ():
            for side in (0, 1):
                lowers[column] = uppers[column] = side
                self._start_from(node)
                tried, _ = yield from self._solved(lowers, uppers, self._enough)
                bounds[column, side] = tried.least() if tried else math.inf
                rises[column][side] = tried.estimate - node.estimate if tried else math.inf
                if tried:
                    pseudocosts.learn(side, column, fractional[column], rises[column][side])
                yield
            lowers[column], uppers[column] = 0, 1
            if max(bounds[column, 0], bounds[column, 1]) >= self._enough:
                rises = {column: rises[column]}
                break
        column, children = max(rises, key=lambda column: score(rises[column])), []
        for side in (1, 0) if fractional[column] < 0.25 else (0, 1):
            origin = None if (column, side) in bounds else (side, column, fractional[column])
            least, decisions = (
                max(node.bound, bounds.get((column, side), node.bound)),
                (node.decisions, column, side),
            )
            children.append(Node(least, next(self._order), decisions, node.basis, node.estimate, origin))
        return children

    def _partition(self, node: Node, bound: Bound, positions: Array, free: Array) -> list[Node]:
        """Keep an assignment, and split the node's others by the first variable in which they differ."""
        columns, values = self._program.literals(positions)
        branching = free[columns]
        if self._keep(positions, bound) <= node.bound + self._margin:
            branching &= self._chosen  # No other completion of the chosen variables is better.
        extras = extras_of(self._program.starts, bound, columns, values, free)
        children, agreed = [], node.decisions
        variables = np.flatnonzero(branching)
        variables = variables[np.argsort(-extras[variables], kind="stable")]
        columns, values = columns[variables], values[variables]
        for place, extra in enumerate(extras[variables].tolist()):
            if extra < NO_OTHER_VALUE:
                decisions = ((agreed, columns[:place], values[:place]), columns[place], 1 - values[place])
                children.append(
                    Node(max(node.bound, bound.least(extra)), next(self._order), decisions, node.basis)
                )
        return children
