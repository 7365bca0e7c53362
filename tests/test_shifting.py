"""Cost shifting keeps the total of every solution, to the bit."""

import itertools
import math
from dataclasses import replace

import numpy as np
import pytest

import flowcsp
from benchmarks.families import potts
from flowcsp.model.flattening import flatten, incidence_of
from flowcsp.model.network import lower
from flowcsp.options import options_from
from flowcsp.presolve import cost_shifting
from flowcsp.presolve.tabulate import tabulate
from flowcsp.tuning import Tuning


def network_of(seed):
    """Few tables, so that debts soon pass the reach; lengths that take each of the kernel's loops."""
    draws, problem = np.random.default_rng(seed), flowcsp.Problem(flowcsp.Weighted())
    sizes = draws.choice([2, 2, 3, 9], 5)
    names = [problem.add_variable(f"x{n}", range(size)) for n, size in enumerate(sizes)]
    for _ in range(draws.integers(3, 8)):
        scope = draws.choice(5, draws.integers(1, 5), replace=False)
        table = draws.random(sizes[scope]) * 9 - 2 if seed % 2 else draws.integers(0, 9, sizes[scope]) * 1.0
        table[draws.random(table.shape) < seed % 4 * 0.15] = math.inf
        problem.add_table([names[n] for n in scope], table)
    return tabulate(lower(problem), 1 << 30)


def totals(flat):
    firsts, strides = flat.value_starts[:-1], incidence_of(flat).strides
    rows = np.array([*itertools.product(*map(range, np.diff(flat.value_starts)))])
    costs = flat.lower_bound[0] + flat.unary[firsts + rows].sum(axis=1)
    for table, (first, stop) in enumerate(itertools.pairwise(flat.scope_starts)):
        costs += flat.cells[flat.cell_starts[table] + rows[:, flat.scopes[first:stop]] @ strides[first:stop]]
    return dict(zip(map(tuple, flat.origins[firsts + rows].tolist()), costs.tolist(), strict=True))


@pytest.mark.parametrize("share", [0.01, 1])
def test_every_total_under_the_ceiling_is_kept(share):
    limits = replace(options_from({}), tuning=Tuning(trws_stalled=-1))
    raised = 0
    for seed in range(80):
        network = network_of(seed)
        flat = cost_shifting.pruned(flatten(network), network.scorer.beyond)
        before = totals(flatten(network))
        upper_bound = min(network.scorer.beyond, sorted(before.values())[int(share * (len(before) - 1))] + 1)
        after = cost_shifting.shifted(flat, upper_bound, network.scorer, 0.003, limits)
        kept = {row: cost for row, cost in totals(after).items() if cost < upper_bound}
        assert kept == {row: cost for row, cost in before.items() if cost < upper_bound}
        assert not kept or min(after.unary.min(), after.cells.min(initial=0)) >= 0
        raised += after.lower_bound[0] > flat.lower_bound[0]
    assert raised > 40


def test_shifting_goes_on_for_longer_under_a_close_upper_bound():
    network, limits = lower(potts(np.random.default_rng(0), side=12)), options_from({})
    flat = cost_shifting.pruned(flatten(network), network.scorer.beyond)
    loose = cost_shifting.shifted(flat, network.scorer.beyond, network.scorer, 1.0, limits).lower_bound[0]
    optimum = flowcsp.solve(network.problem)[0].cost
    close = cost_shifting.shifted(flat, optimum + 20, network.scorer, 1.0, limits).lower_bound[0]
    assert loose + 0.5 < close <= optimum
