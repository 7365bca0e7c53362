"""Prepared problems answer as brute force and fresh solves do, and compute less."""

import itertools
import random
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from brute import SEMIRINGS, assert_ranked, close, random_case

import flowcsp
from flowcsp.questions.prepared import choosing, planning


def ask_at_random(seed, semiring, **options):
    """Prepare a random problem, and follow a walk of added, changed and withdrawn observations."""
    case, rng = random_case(seed, semiring), random.Random(seed)
    names = list(case.domains)

    def some(share):
        return [name for name in names if rng.random() < share]

    case.evidence |= {name: rng.choice(case.domains[name]) for name in some(0.3)}
    case.problem.observe(case.evidence)
    over, changing = rng.choice([None, None, some(0.5)]), rng.choice([None, None, None, some(0.7)])
    prepared = flowcsp.prepare(case.problem, over=over, changing=changing, **options)
    assert prepared.incremental
    for k in (3, 1, 200, 2):
        assert prepared.evidence == case.evidence
        assert_ranked(case, prepared.solve(k), k, over)
        withdrawn, added = some(0.3), {name: rng.choice(case.domains[name]) for name in some(0.2)}
        case.evidence = {n: value for n, value in case.evidence.items() if n not in withdrawn} | added
        prepared = prepared.given(added, withdraw=withdrawn)


@pytest.mark.parametrize("semiring", SEMIRINGS)
def test_answers_are_those_of_brute_force(semiring):
    for seed in range(6):
        ask_at_random(seed, semiring)


@pytest.mark.parametrize("semiring", ["bounded", "negative", "probabilistic"])
@pytest.mark.parametrize("peeled_cells", [4, 1 << 14])
def test_so_are_they_through_peeled_buckets_and_other_roots(semiring, peeled_cells, monkeypatch):
    monkeypatch.setattr(planning, "SMALL_BUCKET", peeled_cells)
    monkeypatch.setattr(planning, "CHEAP", 0)
    for seed in range(6):
        ask_at_random(seed, semiring, compiled=True)


def grid(rows, columns, semiring="weighted"):
    """Random costs between neighbours, with the corners observed."""
    problem, rng = flowcsp.Problem(semiring), np.random.default_rng(0)
    for row, column in itertools.product(range(rows), range(columns)):
        name = problem.add_variable(f"{row},{column}", range(2))
        for other in [f"{row - 1},{column}"] * bool(row) + [f"{row},{column - 1}"] * bool(column):
            problem.add_table([other, name], rng.integers(1, 64, (2, 2)) / 64)
    problem.observe({f"{row},{column}": 0 for row in (0, rows - 1) for column in (0, columns - 1)})
    return problem


def afresh(problem, evidence, k, **options):
    problem = problem.copy()
    problem.observed.clear()
    problem.observe(evidence)
    return flowcsp.solve(problem, k, **options)


@pytest.fixture(scope="module")
def wide():
    problem = grid(11, 14)
    return problem, flowcsp.prepare(problem)


@pytest.mark.parametrize(
    ("rows", "columns", "semiring", "over"),
    [
        (13, 13, "probabilistic", None),
        (2, 150, "weighted", None),
        (5, 30, "fuzzy", None),
        (3, 40, "utility", "1,*"),
    ],
)
def test_large_problems_answer_as_fresh_solves_do(rows, columns, semiring, over, monkeypatch):
    monkeypatch.setattr(planning, "CHEAP", 1 << 10)
    monkeypatch.setattr(choosing, "FIXED_CELLS", 1 << 40)
    problem, rng = grid(rows, columns, semiring), random.Random(0)
    over = over and problem.matching(over)
    prepared = flowcsp.prepare(problem, over=over)
    corners, names = list(prepared.evidence), problem.matching("*")
    for change in (
        {corners[0]: 1},
        {corners[3]: 1},
        {name: rng.randint(0, 1) for name in rng.sample(names, 9)},
    ):
        query = prepared.given(change, withdraw=corners[1:] if len(change) > 1 else ())
        result, fresh = query.solve(6), afresh(problem, query.evidence, 6, over=over)
        assert result.stats["method"] == "prepared"
        assert [found.cost for found in result] == [close(found.cost) for found in fresh]
        assert all(found.assignment.get(n, v) == v for found in result for n, v in query.evidence.items())


def test_only_what_a_change_reaches_is_computed_and_nothing_is_planned(monkeypatch):
    monkeypatch.setattr(planning, "CHEAP", 1 << 14)
    problem = grid(15, 15)
    whole, prepared = flowcsp.solve(problem, method="cte").stats["cells"], flowcsp.prepare(problem)
    monkeypatch.setattr("flowcsp.runtime.solutions.compile_graph", None)
    assert prepared.solve().stats["cells"] == 0
    for corner in prepared.evidence:
        assert prepared.given({corner: 1}).solve().stats["cells"] < whole / 10


def test_changes_that_reach_the_large_tables_are_solved_afresh():
    problem = grid(14, 14)
    prepared = flowcsp.prepare(problem)
    query = prepared.given(dict.fromkeys(problem.matching("7,*", "*,7"), 1))
    assert prepared.given({"0,0": 1}).incremental and not query.incremental
    assert [s.cost for s in query.solve(2)] == [s.cost for s in afresh(problem, query.evidence, 2)]


def test_concurrent_queries_answer_as_they_do_alone(wide):
    _, prepared = wide
    queries = [prepared.given({f"{at},{13 - at}": 1, f"{at},{at}": 1}) for at in range(4)]
    alone = [query.solve(4).solutions for query in queries]
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(lambda query: query.solve(4).solutions, queries * 2)) == alone * 2


async def test_streams_interleave_and_go_on_from_their_first_solution(wide):
    problem, prepared = wide
    queries, found = [prepared, prepared.given({"0,0": 1, "7,7": 0})], ([], [])
    async with queries[0].open_solutions() as first, queries[1].open_solutions() as second:
        for _ in range(12):
            found[0].append(await anext(first))
            found[1].append(await anext(second))
    for query, solutions in zip(queries, found, strict=True):
        assert len({solution.indices for solution in solutions}) == 12
        assert [s.cost for s in solutions] == [s.cost for s in afresh(problem, query.evidence, 12)]


@pytest.mark.parametrize(
    ("side", "options"), [(4, {"method": "bnb"}), (18, {"memory": "1M"}), (4, {"changing": "0,1"})], ids=str
)
def test_where_tables_cannot_serve_it_is_solved_afresh(side, options):
    problem = grid(side, side)
    problem.observe({name: 0 for name in problem.matching("*") if not name.startswith("2,")})
    query = flowcsp.prepare(problem, **options).given({"0,0": 1}, withdraw="0,1")
    assert not query.incremental
    assert [s.cost for s in query.solve(2)] == [s.cost for s in afresh(problem, query.evidence, 2)]


def test_later_changes_to_the_problem_do_not_reach_it():
    problem = grid(2, 3)
    prepared = flowcsp.prepare(problem)
    before = prepared.solve(3).solutions
    problem.observe({"0,0": 1})
    problem.forbid("0,1", [0, 1])
    assert prepared.solve(3).solutions == before != []


def test_a_query_can_be_limited_and_traced(wide):
    query, events = wide[1].given({"5,5": 1}), []
    assert query.solve(time_limit=0).status == "limit"
    assert query.solve(trace=events.append).solutions == query.solve().solutions
    assert events[-1].status == "optimal"


def test_mistakes_are_named():
    prepared = flowcsp.prepare(grid(2, 2))
    with pytest.raises(flowcsp.ModelError, match="no variable 'x'"):
        prepared.given(withdraw="x")
    with pytest.raises(flowcsp.ModelError, match="no value 2"):
        prepared.given({"0,0": 2})
    with pytest.raises(flowcsp.OptionError, match="no method 'best'"):
        flowcsp.prepare(grid(2, 2), method="best")
    with pytest.raises(flowcsp.OptionError, match="only a Problem"):
        flowcsp.prepare("model.uai")
