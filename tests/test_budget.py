"""Planning and solving keep to `memory=`, on models that are small as stated and large as tables."""

import itertools
import random
import tracemalloc

import numpy as np
import pytest
import trio
from models import clique

import flowcsp
from flowcsp.model.generators import random_fuzzy
from flowcsp.operators.context import Context
from flowcsp.operators.search import hbfs

MIB = 1 << 20


def within(mebibytes, problem, k=1, **options):
    """The result, or the refusal. A first run loads the kernels, so that only the second is measured."""

    def attempt():
        try:
            return flowcsp.solve(problem, k, memory=mebibytes * MIB, **options)
        except flowcsp.BudgetError as refusal:
            return str(refusal)

    attempt()
    tracemalloc.start()
    try:
        outcome = attempt()
        assert tracemalloc.get_traced_memory()[1] < mebibytes * MIB
    finally:
        tracemalloc.stop()
    return outcome


def test_a_chain_of_running_totals_stays_sparse():
    rng, capacity = random.Random(0), 1200
    problem, best = flowcsp.Problem("utility"), {0: 0}
    before = problem.add_variable("load", [0])
    for number in range(40):
        weight, gain = rng.randint(10, 99), rng.randint(10, 99)
        moves = [(load, take, load + take * weight) for load in best for take in (0, 1)]
        moves, earlier, best = [move for move in moves if move[2] <= capacity], best, {}
        for start, take, end in moves:
            best[end] = max(best.get(end, 0), earlier[start] + take * gain)
        item, after = (
            problem.add_variable(f"item{number}", (0, 1)),
            problem.add_variable(f"load{number}", best),
        )
        problem.add_table(item, [0, gain])
        problem.require([before, item, after], moves)
        before = after
    result = within(40, problem)
    assert (result.stats["method"], result[0].value) == ("join-tree", max(best.values()))
    assert flowcsp.compile(problem, memory="64G").method == "join-tree"


def test_lists_with_a_default_are_not_expanded():
    problem = flowcsp.Problem()
    names = [problem.add_variable(f"x{number}", range(3000)) for number in range(6)]
    for pair in itertools.pairwise(names):
        problem.add_tuples(pair, {(2900 + step, 2901 + step): step for step in range(20)}, default=100)
    assert [solution.cost for solution in within(20, problem, 3)] == [10, 15, 20]


def test_many_clauses_are_split_when_their_tables_would_not_fit():
    problem = flowcsp.Problem()
    names = [problem.add_variable(f"x{number}", range(2)) for number in range(1200)]
    for first in range(0, 1188, 2):
        problem.add_tuples(names[first : first + 12], {(0,) * 12: 1}, default=0)
    assert within(24, problem)[0].cost == 0


@pytest.mark.parametrize("semiring", ["weighted", "probabilistic"])
@pytest.mark.parametrize(("count", "method"), [(60, "edac"), (3, "cte")])
def test_a_shared_table_is_held_once(semiring, count, method):
    problem, size = flowcsp.Problem(semiring), 100 if count > 3 else 400
    for number in range(count):
        problem.add_variable(str(number), range(size))
    table = np.full((size, size), 0.5 if semiring == "probabilistic" else 1.0)
    table[7, 7] = 0
    for pair in list(itertools.combinations(range(count), 2)) if count > 3 else [(0, 1), (1, 2)] * 200:
        problem.add_costs(pair, table)
    result = within(80, problem, compiled=True)
    assert (result.stats["method"], result[0].indices) == (method, (7,) * count)


@pytest.mark.parametrize("method", ["auto", "cte", "bfob", "join-tree", "bnb", "sls"])
def test_huge_domains_are_refused_before_they_are_laid_out(method):
    problem = flowcsp.Problem()
    for name in "abcd":
        problem.add_variable(name, range(2**24))
    assert "over the memory budget" in within(10, problem, method=method)


def test_a_wide_tree_is_refused_before_it_is_built():
    problem = random_fuzzy(3000, 2, 30_000, 30)
    refusal = within(30, problem, method="cte", decomposition="max-cardinality")
    assert "a tree decomposition of width" in refusal


def test_a_long_scope_is_refused_before_its_edges_are_listed():
    problem = flowcsp.Problem()
    names = [problem.add_variable(f"x{number}", range(2)) for number in range(3000)]
    problem.add_tuples(names, {(0,) * 3000: 5, (1,) * 3000: 4})
    assert "the constraint graph" in within(20, problem, method="join-tree")
    assert [solution.cost for solution in within(20, problem, 3)] == [4, 5]


def test_search_goes_on_after_a_pause_within_a_node(monkeypatch):
    def watched(soft, tree, until):
        finished = search(soft, tree, until)
        pauses.append(bool(soft.cursor[0]["paused"]))
        return finished

    pauses, search = [], hbfs.search
    problem = flowcsp.Problem()
    for number in range(40):
        problem.add_variable(str(number), range(400))
    table = np.ones((400, 400))
    table[7, 7] = 0
    for pair in itertools.combinations(range(40), 2):
        problem.add_costs(pair, table)
    monkeypatch.setattr(hbfs, "search", watched)
    result = flowcsp.solve(problem, memory="100M")
    assert (result.status, result[0].indices) == ("optimal", (7,) * 40)
    assert any(pauses)


async def test_a_cancellation_stops_a_kernel_that_polls_its_flag():
    def kernel(stop):
        trio.from_thread.run_sync(scope.cancel)
        while not stop[0]:
            pass

    context, stop = Context(flowcsp.compile(clique(2, 2)), 1, MIB, None, None), np.zeros(1, dtype=bool)
    with trio.CancelScope() as scope:
        await context.step(kernel, stop, stop=stop.fill)
    assert scope.cancelled_caught
