"""`lp` divides its tree among workers, and copies of `cp-sat` share what they find."""

import pytest

import flowcsp
from benchmarks import plan_models


@pytest.mark.parametrize("method", ["lp", "cp-sat"])
@pytest.mark.parametrize(
    ("plan", "k", "shown"),
    [
        (plan_models.knapsack(0, 25, 2), 30, 0),
        (plan_models.knapsack(1, 6), 99, 0),
        (plan_models.assignment(0, 7), 20, 3),
        (plan_models.timetable(0, 12, 8, 4), 15, 0),
    ],
    ids=["knapsacks", "every solution", "over", "ties"],
)
def test_two_workers_rank_as_one_process(pool, method, plan, k, shown):
    problem, events = plan.problem(), []
    over = [variable.name for variable in problem.variables[:shown]] or None
    alone = flowcsp.solve(problem, k, method="lp", over=over)
    shared = flowcsp.solve(problem, k, method=method, over=over, cluster=pool, threads=2, trace=events.append)
    assert (shared.status, [one.cost for one in shared]) == ("optimal", [one.cost for one in alone])
    assert len({one.indices for one in shared}) == len(alone)
    assert "searches share the ranking, on 2 workers" in str(events)
