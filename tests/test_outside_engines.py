"""No outside engine is taken at its word, none outlives its call, and one that cannot load is passed over."""

import functools
import gc
import itertools
import math
import subprocess
import sys
import threading
import weakref
from importlib import metadata

import numpy as np
import pytest
from models import market_split

import flowcsp
from benchmarks import plan_models
from flowcsp.host import libraries
from flowcsp.operators.linear import cp_sat_solver, search
from flowcsp.operators.sat.oracle import Oracle
from flowcsp.tuning import Tuning

HANGS = 60
"""Seconds. It only keeps a failure from hanging."""


@pytest.mark.parametrize("size", [10**6, 10**10, 10**12])
def test_cp_sat_is_right_on_large_coefficients(size):
    rows = np.array(list(itertools.product([0, 1], repeat=12)))
    for rng in map(np.random.default_rng, range(25)):
        problem, costs, allowed = flowcsp.Problem(), rng.integers(-1000, 1000, 12), np.ones(len(rows), bool)
        for number, cost in enumerate(costs):
            problem.add_table(problem.add_variable(f"x{number}", [0, 1]), [0, cost])
        for amounts in rng.integers(size // 10, size, (3, 12)) * (rng.random((3, 12)) < 0.7):
            allowed &= rows @ amounts <= (bound := int(amounts.sum()) // 2)
            problem.add_sum({f"x{at}": int(a) for at, a in enumerate(amounts)}, at_most=bound)
        result = flowcsp.solve(problem, 3, method="cp-sat")
        assert [solution.cost for solution in result] == sorted(rows[allowed] @ costs)[:3]


@pytest.mark.parametrize("lie", ["infeasible", "a high bound", "a broken row"])
def test_a_false_claim_is_an_error_and_no_answer(lie, monkeypatch):
    def take(self, response):
        self.found += [np.ones(12, np.int8)] * (lie == "a broken row")
        self.bound = math.inf if lie == "infeasible" else -1

    monkeypatch.setattr(cp_sat_solver.Search, "_take", take)
    problem = plan_models.knapsack(0, 12).problem()
    with pytest.raises(flowcsp.FlowcspError, match="a fault in flowcsp: cp-sat"):
        flowcsp.solve(problem, method="cp-sat", start=flowcsp.solve(problem, method="lp")[0].assignment, k=2)


@pytest.fixture
def versions(monkeypatch):
    """What is put in it counts as installed."""
    version, given = metadata.version, {}
    monkeypatch.setattr(metadata, "version", lambda name: given.get(name) or version(name))
    for name in ("_fault_of", "_warn"):
        monkeypatch.setattr(libraries, name, functools.cache(getattr(libraries, name).__wrapped__))
    return given


@pytest.mark.parametrize("fault", ["is too old", "cannot be imported"])
def test_an_engine_that_cannot_load_is_passed_over(fault, versions, monkeypatch, caplog):
    for library in ("highspy", "ortools"):
        if fault == "is too old":
            versions[library] = "1.15.0"
        else:
            monkeypatch.setitem(sys.modules, libraries.LIBRARIES[library][0], None)
    problem = flowcsp.Problem()
    for number in range(120):
        problem.add_table(problem.add_variable(f"x{number}", [0, 1]), [0, number])
    problem.add_count([variable.name for variable in problem.variables], [1], at_least=3)
    assert [solution.cost for solution in flowcsp.solve(problem, 2)] == [3, 4]
    assert caplog.text.count(fault) == 2
    for method in ("lp", "cp-sat"):
        with pytest.raises(flowcsp.OptionError, match=f"{method} cannot run: .*{fault}.*pip install"):
            flowcsp.solve(problem, method=method)


def test_no_search_outlives_its_call():
    assert flowcsp.solve(market_split(), method="cp-sat", time_limit=0.5).status == "limit"
    for thread in threading.enumerate():
        if thread.name == "flowcsp cp-sat":
            thread.join(HANGS)
            assert not thread.is_alive()


@pytest.mark.parametrize("limit", [0.003, 0.02, 0.1])
def test_the_interpreter_exits_cleanly_after_a_limit(limit, pytestconfig):
    program = (
        f"import flowcsp, models\nfor t in 0.5, {limit}: flowcsp.solve(models.market_split(), time_limit=t)"
    )
    assert (
        subprocess.call([sys.executable, "-c", program], cwd=pytestconfig.rootpath / "tests", timeout=HANGS)
        == 0
    )


def test_lp_leaves_no_tree_to_the_cycle_collector(monkeypatch):
    trees = weakref.WeakSet()

    class Watched(search.SearchTree):
        def advance(self, *arguments):
            trees.add(self)
            counts.append(len(trees))
            super().advance(*arguments)

    counts = []
    monkeypatch.setattr(search, "SearchTree", Watched)
    gc.disable()
    try:
        for _ in range(4):
            flowcsp.solve(plan_models.assignment(0, 8).problem(), method="lp")
    finally:
        gc.enable()
    assert max(counts) == 1


def pigeons(holes):
    oracle = Oracle((holes + 1) * holes, Tuning(sat_step=1e-5))
    seats = np.arange(1, (holes + 1) * holes + 1).reshape(-1, holes)
    oracle.add(seats.tolist())
    oracle.add(pair for hole in (-seats.T).tolist() for pair in itertools.combinations(hole, 2))
    return oracle


def test_a_hard_question_to_the_sat_solver_takes_few_calls():
    assert 3 < sum(1 for _ in pigeons(7).solve([])) < 20


def test_a_long_call_of_the_sat_solver_is_interrupted():
    oracle = pigeons(20)
    threading.Timer(0.1, oracle.interrupt, [True]).start()
    assert sum(1 for _ in itertools.islice(oracle.solve([]), 200)) == 200
