"""A problem that is planned once and asked under changing evidence."""

from collections.abc import AsyncIterator, Hashable, Mapping
from contextlib import asynccontextmanager, suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Unpack, cast

from flowcsp import api
from flowcsp.compilers.questions.sums import check_summable
from flowcsp.compilers.registry import method_for
from flowcsp.errors import BudgetError, OptionError
from flowcsp.graph.graph import Graph
from flowcsp.model.likelihoods import Likelihood
from flowcsp.model.network import lower
from flowcsp.model.problem import Names, Problem
from flowcsp.operators.threads import abandonable
from flowcsp.options import Keywords, options_from
from flowcsp.questions.prepared.choosing import quickest_plan
from flowcsp.questions.prepared.evidence import Evidence
from flowcsp.questions.prepared.message_cache import Dependencies, MessageCache, cache_messages
from flowcsp.questions.prepared.planning import plan
from flowcsp.runtime.collecting import collect
from flowcsp.runtime.results import Result
from flowcsp.runtime.solutions import Solutions
from flowcsp.runtime.sync import run_blocking
from flowcsp.runtime.timesharing import checkpoint


@dataclass(frozen=True, eq=False, repr=False)
class Prepared:
    """A problem, its evidence and its solved tables. Make one with `prepare`.

    It never changes: `given` makes another that shares the tables. So any number of tasks and threads may
    ask at once, and no answer depends on what was asked before.
    """

    _problem: Problem
    """The problem, with the evidence that the tables were solved under."""
    _observed: Evidence
    _sliced: frozenset[int]
    """Observed variables that were sliced out of the graphs, so that their evidence cannot change there."""
    _plans: tuple[MessageCache, ...]
    _options: Keywords
    _weighed: frozenset[int]
    """The variables that have likelihoods."""

    @property
    def evidence(self) -> dict[str, Hashable]:
        variables = self._problem.variables
        return {variables[number].name: variables[number].values[at] for number, at in self._observed.items()}

    @property
    def incremental(self) -> bool:
        """Whether this evidence is answered from the prepared tables. If not, it is solved afresh."""
        return self._plan() is not None

    def given(self, evidence: Mapping[str, Any] | None = None, *, withdraw: Names = ()) -> "Prepared":
        """The same problem with some observations withdrawn, and then others added or replaced."""
        problem, observed = self._problem, dict(self._observed)
        if not isinstance(evidence, Mapping | None):
            raise OptionError(f"evidence is a mapping from names to values, not {type(evidence).__name__}")
        withdrawn = problem.scope_of(withdraw)
        for number in withdrawn:
            observed.pop(number, None)
        if not self._weighed.isdisjoint(withdrawn + problem.scope_of(evidence or ())) or any(
            isinstance(seen, Mapping) for seen in (evidence or {}).values()
        ):
            # A likelihood is a constraint, which the prepared tables have or lack for good.
            problem = problem.copy()
            problem.observed = observed
            problem.relations = [
                r for r in problem.relations if type(r) is not Likelihood or r.scope[0] not in withdrawn
            ]
            problem.observe(evidence or {})
            return Prepared(problem, problem.observed, self._sliced, (), self._options, _weighed_in(problem))
        for name, value in (evidence or {}).items():
            (number,) = problem.scope_of([name])
            observed[number] = problem.variables[number].position(value)
        return replace(self, _observed=observed)

    def solve(self, k: int = 1, *, time_limit: float | None = None, trace: Any = None) -> Result:
        """As `flowcsp.solve`."""
        return run_blocking(lambda: collect(self.open_solutions(k, trace=trace), time_limit))

    @asynccontextmanager
    async def open_solutions(self, k: int | None = None, *, trace: Any = None) -> AsyncIterator[Solutions]:
        """As `flowcsp.open_solutions`."""
        source: Problem | Graph
        options: dict[str, Any] = {**self._options} if trace is None else {**self._options, "trace": trace}
        if plan := self._plan():
            source = await self._graph(plan)
            options = {name: value for name, value in options.items() if name in api.RUNNING}
        else:
            source = self._problem.copy()
            source.observed = dict(self._observed)
        async with api.open_solutions(source, k, **cast(Keywords, options)) as solutions:
            yield solutions

    def __repr__(self) -> str:
        how = "from kept tables" if self.incremental else "afresh"
        return f"<Prepared: {len(self._problem.variables)} variables, {len(self._observed)} observed, {how}>"

    def _changed(self) -> set[int]:
        differences = self._observed.items() ^ self._problem.observed.items()
        return {variable for variable, _ in differences if self._problem.sizes[variable] > 1}

    def _plan(self) -> MessageCache | None:
        if not self._sliced.isdisjoint(changed := self._changed()):
            return None
        return quickest_plan(self._plans, self._observed, changed, self._options.get("method") or "auto")

    async def _graph(self, nearest: MessageCache) -> Graph:
        changed = self._changed()
        if nearest.is_small:
            return nearest.graph_for(self._observed, changed)
        return await abandonable(nearest.graph_for, self._observed, changed)


def prepare(problem: Problem, *, changing: Names | None = None, **options: Unpack[Keywords]) -> Prepared:
    """Plan a problem and solve its tables, so that new evidence costs only what it reaches. It blocks.

    `changing` names the variables whose observations are expected to change: by default, those that are
    observed now. Any other observation is taken to stay, which makes the tables smaller. Whatever is asked,
    the answer is right: where the tables cannot serve, or may be slower, it is solved afresh.
    """
    return run_blocking(partial(preparing, problem, changing, options))


async def preparing(problem: Problem, changing: Names | None, keywords: Keywords) -> Prepared:
    """`prepare`, on trio."""
    if not isinstance(problem, Problem):
        raise OptionError(f"only a Problem can be prepared, not {type(problem).__name__}")
    if keywords.get("trace") is not None:
        raise OptionError("a trace records one query: pass it to `solve` or `open_solutions`")
    problem, options = problem.copy(), options_from(keywords)
    keywords = {**keywords, "memory": options.memory, "threads": options.threads}
    over = None if options.over is None else problem.scope_of(options.over)
    if over is not None:
        keywords["over"] = [problem.variables[number].name for number in over]
    watched = tuple(problem.observed) if changing is None else problem.scope_of(changing)
    sliced = frozenset(problem.observed).difference(watched)

    def planned() -> list[Dependencies]:
        unobserved = problem.copy()
        unobserved.observed = {number: problem.observed[number] for number in sliced}
        unobserved.known_solutions = []  # Later evidence may rule them out.
        network = lower(unobserved, over)
        method_for(options.method, network)
        if options.sum_out or options.posterior:
            check_summable(problem, "sum_out" if options.sum_out else "posterior")
        elif (
            options.method in ("auto", "cte")
            and problem.semiring.total
            and not (options.minimal or options.distance)
            and options.start is None  # It is priced on a problem that states its evidence.
        ):
            with suppress(BudgetError):
                planning = replace(options, checkpoint=checkpoint)
                return plan(network, problem.observed, watched, planning)
        return []

    all_dependencies = await abandonable(planned)
    plans = tuple([await cache_messages(dependencies, options) for dependencies in all_dependencies])
    return Prepared(problem, problem.observed, sliced, plans, keywords, _weighed_in(problem))


def _weighed_in(problem: Problem) -> frozenset[int]:
    return frozenset([relation.scope[0] for relation in problem.relations if type(relation) is Likelihood])
