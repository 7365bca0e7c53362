"""Clusters on short cycles, and shifts from a linear program's duals: higher bounds, and the same totals."""

import itertools
import math
from dataclasses import replace

import numpy as np
import pytest
import tuned
from test_shifting import network_of, totals
from tuned import solve_tuned

import flowcsp
from flowcsp.model.flattening import flatten
from flowcsp.model.network import lower
from flowcsp.options import options_from
from flowcsp.presolve.cost_shifting import pruned
from flowcsp.presolve.cycles import cliques_around, short_cycles
from flowcsp.presolve.optimal_shifts import shifted_by_duals
from flowcsp.presolve.reduced import reduced_once, shifted_further
from flowcsp.presolve.tightening import tightened, with_clusters
from flowcsp.tuning import DEFAULT, Tuning

LIMITS = options_from({})


def pairwise(edges, sizes, table):
    problem = flowcsp.Problem()
    names = [problem.add_variable(f"x{number}", range(size)) for number, size in enumerate(sizes)]
    for one, other in edges:
        problem.add_table([names[one], names[other]], table(sizes[one], sizes[other]))
    return problem


def normalised(problem):
    network = lower(problem)
    return pruned(flatten(network), network.scorer.beyond), network.scorer


def grid(side):
    cells = np.arange(side * side).reshape(side, side)
    return [
        *zip(cells[:, :-1].flat, cells[:, 1:].flat, strict=True),
        *zip(cells[:-1].flat, cells[1:].flat, strict=True),
    ]


def under(flat, upper_bound):
    return {row: cost for row, cost in totals(flat).items() if cost < upper_bound}


def test_cycles_and_cliques_are_found_once():
    flat, _ = normalised(pairwise([*grid(3), (0, 4), (1, 3)], [2] * 9, lambda *_: np.eye(2)))
    triangles, squares = short_cycles(flat, 1000)
    assert sorted(triangles.tolist()) == [[0, 1, 3], [0, 1, 4], [0, 3, 4], [1, 3, 4]]
    assert sorted(map(sorted, squares.tolist())) == [[1, 2, 4, 5], [3, 4, 6, 7], [4, 5, 7, 8]]
    assert [*map(sorted, cliques_around(flat, triangles, 16))] == [[0, 1, 3, 4]]
    assert len(cliques_around(flat, triangles, 8)) == 4
    assert not sum(map(len, short_cycles(flat, 5)))


@pytest.mark.parametrize("share", [0.02, 1])
def test_clusters_keep_every_total_under_the_upper_bound(share):
    raised = 0
    for seed in range(40):
        draws = np.random.default_rng(seed)

        def table(*shape, draws=draws, seed=seed):
            costs = draws.random(shape) * 9 - 2 if seed % 2 else draws.integers(0, 5, shape) * 1.0
            return np.where(draws.random(shape) < seed % 3 * 0.06, math.inf, costs)

        edges = [draws.choice(6, 2, replace=False) for _ in range(12)]
        problem = pairwise(edges, draws.choice([2, 3], 6), table)
        problem.add_table(["x4", "x0", "x2"], table(*problem.shape_of((4, 0, 2))))
        flat, scorer = normalised(problem)
        costs = sorted(totals(flat).values())
        upper_bound = min(scorer.beyond, costs[int(share * (len(costs) - 1))] + 1)
        after = tightened(with_clusters(flat, 1e6, DEFAULT) or flat, upper_bound, scorer.grid, 0.01, LIMITS)
        assert under(after, upper_bound) == under(flat, upper_bound)
        raised += after.lower_bound[0] > costs[0] - 0.01
    assert raised > 25


def test_a_frustrated_cycle_raises_the_bound_to_its_cost():
    problem = pairwise([(0, 1), (1, 2), (2, 3)], [2] * 4, lambda *_: 1 - np.eye(2))
    problem.add_table(["x3", "x0"], np.eye(2))
    flat, scorer = normalised(problem)
    assert with_clusters(flat, 15, DEFAULT) is None
    after = tightened(with_clusters(flat, 16, DEFAULT), math.inf, scorer.grid, 0.01, LIMITS)
    assert (flat.lower_bound[0], after.lower_bound[0]) == (0, pytest.approx(1, abs=0.01))


def test_a_spin_glass_is_proved_with_clusters_and_without():
    draws = np.random.default_rng(0)
    problem = pairwise(grid(12), [2] * 144, lambda *_: draws.normal() * (2 * np.eye(2) - 1))
    expected = [solution.cost for solution in flowcsp.solve(problem, 20, method="cte")]
    for cells in (0, 4):
        tuning = Tuning(
            **tuned.NO_TABLES,
            opening_very_wide=0,
            cluster_cells=cells,
            cluster_cells_a_unit=0,
            maxsat_most_variables=0,
        )
        assert [s.cost for s in solve_tuned(problem, 20, tuning)] == pytest.approx(expected)


@pytest.mark.parametrize("pivots", [1, 20_000])
def test_duals_keep_every_total(pivots, monkeypatch):
    monkeypatch.setattr("flowcsp.presolve.optimal_shifts.PIVOTS_AT_ONCE", min(pivots, 1000))
    limits = replace(LIMITS, tuning=Tuning(lp_most_pivots=pivots))
    for seed in range(30):
        network = network_of(seed)
        flat = pruned(flatten(network), network.scorer.beyond)
        if flat.cells.any() and flat.unary.any() and flat.lower_bound[0] < math.inf:
            assert totals(shifted_by_duals(flat, network.scorer, limits)) == totals(flat)


def facilities(seed, sites, clients):
    draws, problem = np.random.default_rng(seed), flowcsp.Problem()
    for site in range(sites):
        problem.add_table([problem.add_variable(f"open{site}", (0, 1))], [0, int(draws.integers(40, 80))])
    for client in range(clients):
        problem.add_table([problem.add_variable(f"c{client}", range(sites))], draws.integers(1, 60, sites))
    for site, client in itertools.product(range(sites), range(clients)):
        problem.forbid([f"open{site}", f"c{client}"], [(0, site)])
    return problem


def test_duals_all_but_close_the_gap_of_facility_location():
    problem = facilities(0, 14, 20)
    expected = [solution.cost for solution in flowcsp.solve(problem, 10, method="cte")]
    for rows in (0, 1000):
        tuning = Tuning(**tuned.NO_TABLES, lp_most_rows=rows)
        assert [solution.cost for solution in solve_tuned(problem, 10, tuning)] == expected
    network = flowcsp.compile(problem, method="cte").network
    flat = pruned(flatten(network), math.inf)
    assert (
        0.98 * expected[0] < pruned(shifted_by_duals(flat, network.scorer, LIMITS), math.inf).lower_bound[0]
    )


@pytest.mark.parametrize(("gap", "kept"), [(0.5, True), (100, False)])
def test_clusters_that_multiply_the_cells_must_narrow_the_gap_as_much(gap, kept):
    """Ten values each, and a ring of three that cannot all agree: the cluster proves a cost of 1."""
    problem = pairwise([(0, 1), (1, 2)], [10] * 3, lambda *_: 200 * (1 - np.eye(10)))
    problem.add_table(["x2", "x0"], np.eye(10))
    stated = reduced_once(lower(problem))
    limits = replace(LIMITS, tuning=Tuning(cluster_cells=1, opening_tight_gap=-1))
    after = shifted_further(stated, stated, 0.6 + gap, 1.0, limits, clusters=True)
    assert after.clustered == kept
    assert after.flat.lower_bound[0] > 0.9 if kept else after.flat.lower_bound[0] == 0
