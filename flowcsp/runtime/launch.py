"""Setting graphs to work: a run's own graph, and those that its subplans add to it."""

from collections import Counter
from collections.abc import Callable, Mapping
from contextlib import ExitStack
from dataclasses import replace
from typing import Any, NamedTuple, Protocol

from flowcsp.compilers import compile_engine, compile_graph
from flowcsp.errors import BudgetError
from flowcsp.graph.graph import Graph
from flowcsp.graph.protocol import Reply, Request, Round
from flowcsp.graph.specs.portfolio import Subplan
from flowcsp.host.text import figure, size_of
from flowcsp.model.network import Network
from flowcsp.model.problem import Problem
from flowcsp.operators.context import Context
from flowcsp.options import Options
from flowcsp.presolve.reduced import Reduced
from flowcsp.runtime.actors import LocalExecutor
from flowcsp.runtime.hooks import RunHooks


class Executor(Protocol):
    """Where a graph runs: in this process, or spread over workers."""

    async def ask(self, request: Request[Reply]) -> Reply: ...

    def close(self) -> None: ...


class Launched(NamedTuple):
    graph: Graph
    """As it runs. Placing it on workers may have divided its operators."""
    context: Context
    executor: Executor


class Workers(Protocol):
    """Workers, numbered from 1, as the runtime sees them."""

    def count(self) -> int:
        """It may block."""

    def are_running(self) -> bool:
        """Whether an earlier solve has started them all."""

    def start(self) -> None:
        """Start them in the background."""

    def launch(
        self,
        graph: Graph,
        options: Options,
        sites: tuple[int, ...],
        counts: Counter[str],
        remote: Counter[str],
    ) -> Launched | None:
        """None if nothing in the graph is worth moving."""


class Launcher:
    def __init__(self, options: Options, workers: Workers | None) -> None:
        self.counts: Counter[str] = Counter()
        self.remote: Counter[str] = Counter()
        """What workers have counted, and what is counted of them."""
        self.workers = workers.count() if workers else 0
        self.workers_running = bool(workers and workers.are_running())
        self._options, self._workers = options, workers
        self._hooks: RunHooks | None = options.hooks
        self._expansions: set[Expansion] = set()

    def launch(self, graph: Graph) -> Launched:
        """This takes a while on a large graph: call it on a thread."""
        return self._launch(graph, self._options, tuple(range(1, self.workers + 1)), self._workers)

    def start_workers(self) -> None:
        if self._workers:
            self._workers.start()

    async def expand(
        self, parent: Context, spec: Subplan, source: Reduced | Network, round: Round
    ) -> "Expansion | None":
        """Compile an engine, within its share of the memory that is left. None if it cannot serve."""
        network = source.network if isinstance(source, Reduced) else source
        memory = network.bytes + (parent.budget - parent.taken) // round.shares
        options = replace(self._options, memory=memory, seed=spec.seed, fuse=spec.fuse, tuning=parent.tuning)
        options = replace(options, seeds=None, hooks=self._hooks and self._hooks.for_subplan(network))
        held = ExitStack()

        def compile_subplan() -> Launched | None:
            if (graph := compile_engine(spec.engine, source, options, round)) is None:
                return None
            if graph.isolated and not round.workers and (own := held.enter_context(options.own_worker())):
                return self._launch(graph, options, (1,), own)
            return self._launch(graph, options, round.workers, self._workers)

        if (launched := await parent.plan(compile_subplan)) is None:
            return None
        if launched.graph.exact:
            parent.progress.engine = launched.graph
        return Expansion(launched, parent, self._expansions, held.close)

    async def replan(self, parent: Context, problem: Problem, settings: Mapping[str, Any]) -> "Expansion":
        """Compile a whole problem with these options, within the memory that is left."""
        settings = {"seeds": parent.seeds, **settings}
        options = replace(
            self._options, memory=parent.budget - parent.taken, tuning=parent.tuning, **settings
        )
        if self._hooks:
            options = replace(options, hooks=self._hooks.for_subplan(parent.network))

        def compile_problem() -> tuple[Launched, Launcher]:
            inner = Launcher(options, self._workers)
            inner.counts, inner.remote = self.counts, self.remote
            return inner.launch(compile_graph(problem, options)), inner

        launched, inner = await parent.plan(compile_problem)
        return Expansion(launched, parent, self._expansions, inner.close)

    def close(self) -> None:
        for expansion in list(self._expansions):
            expansion.close()

    def _launch(
        self, graph: Graph, options: Options, sites: tuple[int, ...], workers: Workers | None
    ) -> Launched:
        if graph.bytes > options.memory:
            raise BudgetError(
                f"the plan needs {size_of(graph.bytes)}, over the memory budget of {size_of(options.memory)} "
                f"(method {graph.method}, width {graph.width}, {figure(graph.cells)} cells)"
            )
        if workers and sites and (placed := workers.launch(graph, options, sites, self.counts, self.remote)):
            return placed
        context = Context(graph, options.threads, options.memory, options.block, options.compiled)
        context.progress.counts = self.counts
        context.runtime, context.checkpoint, context.seeds = self, options.checkpoint, options.seeds
        hooks = options.hooks.attach(graph, context) if options.hooks else None
        return Launched(graph, context, LocalExecutor(graph, context, hooks))


class Expansion:
    """An engine's graph at work under a subplan. What it takes counts against its parent's budget too."""

    def __init__(
        self, launched: Launched, parent: Context, live: set["Expansion"], release: Callable[[], None]
    ) -> None:
        """`release` frees what else the graph has: the expansions that it makes, or a process of its own."""
        self.graph, self._context, self._executor = launched
        self.progress = self._context.progress
        self._parent, self._live, self._release = parent, live, release
        self._local = isinstance(self._executor, LocalExecutor)
        self._charged = 0
        live.add(self)
        self._charge_parent()

    async def ask(self, request: Request[Reply]) -> Reply:
        if self._local:
            self._context.budget = self._context.taken + self._parent.budget - self._parent.taken
        try:
            return await self._executor.ask(request)
        finally:
            self._charge_parent()

    def close(self) -> None:
        if self not in self._live:
            return
        self._live.remove(self)
        self._parent.taken, self._charged = self._parent.taken - self._charged, 0
        self._context.buffers.clear()
        self._executor.close()
        self._release()

    def _charge_parent(self) -> None:
        held = (self._context.taken if self._local else self.graph.bytes) - self.graph.network.bytes
        self._parent.taken, self._charged = self._parent.taken + held - self._charged, held
