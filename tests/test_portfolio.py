"""Each road that `auto` can take, forced on problems small enough to check."""

import itertools
import random
from collections import Counter
from dataclasses import fields, replace

import numpy as np
import pytest
import trio
import tuned
from brute import assert_ranked, random_case
from models import tangle
from tuned import compile_tuned, random_tuning, solve_tuned

import flowcsp
from flowcsp.graph.packing import pack, unpack
from flowcsp.model.generators import random_max_csp
from flowcsp.operators.beam import buckets
from flowcsp.tuning import Tuning

LATE_TABLES = tuned.PORTFOLIO | {
    "tables_without_presolve": -1,
    "tables_after_ordering": -1,
    "eliminate_before_tables": 8,
}
ROADS = {
    "tables": tuned.TABLES,
    "search": tuned.SEARCH,
    "search, then tables": Tuning(**LATE_TABLES | tuned.BRIEF, beam_fewest_variables=99),
    "search again": Tuning(**tuned.NO_TABLES | tuned.BRIEF, beam_fewest_variables=99),
    "bounded": tuned.BOUNDED,
    "bounded, then tables": Tuning(**LATE_TABLES | tuned.WEAK_BOUNDS | tuned.BRIEF),
    "both by turns": tuned.BY_TURNS,
}
every_road = pytest.mark.parametrize("road", ROADS)
SUMS = [
    "negative",
    "bounded",
    "fractions",
    "probabilistic",
    "boolean",
    "negative, bounded",
    "tiny",
    "near 2^51",
]


def check_against_tables(seed, k, tuning, **options):
    """In the checking mode, with solutions from all through the list."""
    problem, over = tangle(seed)
    expected = flowcsp.solve(problem, k, over=over, method="cte")
    problem.known_solutions += [solution.indices for solution in flowcsp.solve(problem, 60, method="cte")][
        ::7
    ]
    result = solve_tuned(problem, k, tuning, over=over, **options)
    assert result.status == expected.status
    assert [s.cost for s in result] == pytest.approx([s.cost for s in expected], abs=1e-9)
    assert len({s.indices for s in result}) == len(result)
    return result.stats["method"]


@every_road
@pytest.mark.parametrize("semiring", SUMS)
def test_against_brute_force(road, semiring):
    for seed in range(16):
        case, k = random_case(seed, semiring), [1, 6, 5000][seed % 3]
        over = list(case.domains)[::2] if seed % 4 == 0 else None
        assert_ranked(case, solve_tuned(case.problem, k, ROADS[road], over=over), k, over)


@every_road
def test_against_plain_tables(road):
    endings = {
        check_against_tables(seed, [1, 5, 60, 700][seed % 4], ROADS[road], fuse=seed % 5 > 1)
        for seed in range(45)
    }
    assert {"search": "edac", "bounded": "bounded", "tables": "cte"}.get(road.split()[-1], "edac") in endings


@pytest.mark.parametrize("method", ["edac", "bounded"])
@pytest.mark.parametrize("semiring", SUMS)
def test_an_engine_alone_with_nothing_eliminated_before_it(method, semiring):
    tuning = Tuning(**tuned.NO_ELIMINATION | tuned.WEAK_BOUNDS | tuned.BRIEF)
    for seed in range(24):
        case, k = random_case(seed, semiring), [1, 6, 5000][seed % 3]
        over = list(case.domains)[::2] if seed % 4 == 0 else None
        assert_ranked(case, solve_tuned(case.problem, k, tuning, method=method, over=over), k, over)


@pytest.mark.parametrize("first", range(0, 400, 100))
def test_no_tuning_changes_an_answer(first):
    endings = Counter()
    for seed in range(first, first + 100):
        tuning, k = random_tuning(random.Random(seed)), [1, 5, 60][seed % 3]
        case = random_case(seed, SUMS[seed % len(SUMS)])
        assert_ranked(case, solve_tuned(case.problem, k, tuning), k)
        endings[check_against_tables(seed // 2, k, tuning)] += 1
    assert endings.keys() >= {"cte", "bounded", "edac"}


def test_every_default_is_within_its_range():
    for field in fields(Tuning):
        assert field.metadata["range"][0] <= field.default <= field.metadata["range"][1]


@every_road
async def test_a_stream_crosses_from_engine_to_engine(road):
    for seed in range(1, 12):
        problem, over = tangle(seed)
        expected = flowcsp.solve(problem, 40, over=over, method="cte")
        found = []
        async with flowcsp.open_solutions(compile_tuned(problem, ROADS[road], over=over)) as solutions:
            for next_best in expected:
                assert solutions.bound <= next_best.cost + 1e-9
                found.append(await anext(solutions))
        assert [s.cost for s in found] == pytest.approx([s.cost for s in expected], abs=1e-9)
        assert len({s.indices for s in found}) == len(found)


@every_road
async def test_cancelled_waits_lose_nothing(road):
    for seed in (1, 2, 4, 6):
        problem, over = tangle(seed)
        expected, found, patience = flowcsp.solve(problem, 30, over=over, method="cte"), [], 1e-4
        async with flowcsp.open_solutions(compile_tuned(problem, ROADS[road], over=over), 30) as solutions:
            while len(found) < len(expected):
                with trio.move_on_after(patience) as waiting:
                    found.append(await anext(solutions))
                patience = 1.3 * patience if waiting.cancelled_caught else 1e-4
        assert [s.cost for s in found] == pytest.approx([s.cost for s in expected], abs=1e-9)
        assert len({s.indices for s in found}) == len(found)


@every_road
def test_the_portfolio_is_plain_data(road):
    problem, _ = tangle(2)
    graph = compile_tuned(problem, ROADS[road])
    assert graph.operators[-1].kind == "portfolio"
    assert (
        flowcsp.solve(unpack(pack(graph), graph.network), 40).solutions == flowcsp.solve(graph, 40).solutions
    )


def test_a_graph_that_is_compiled_ahead_shows_its_width():
    graph = flowcsp.compile(random_max_csp(40, 4, 400, 4))
    assert graph.method == "auto" and graph.width > 20 and graph.cells > 4**graph.width
    assert flowcsp.compile(random_max_csp(200, 2, 220, 1)).method == "cte"


def test_a_variable_that_pruning_fixes_after_the_elimination_keeps_its_value():
    """Each pair alone allows a 0, under the bound; only shifting all their costs together rules it out."""
    problem = flowcsp.Problem(flowcsp.Weighted(bound=4))
    names = [problem.add_variable(name, range(2)) for name in "abcdefgh"]
    for pair in itertools.combinations(names, 2):
        problem.add_function(pair, lambda one, other: int(0 in (one, other)))
    problem.add_function([problem.add_variable("leaf", range(2)), "a"], lambda leaf, a: leaf * a)
    result = solve_tuned(problem, 3, tuned.SEARCH)
    assert [solution.indices for solution in result] == [(1,) * 8 + (0,), (1,) * 9]


def test_a_row_that_does_not_cost_what_its_graph_says_is_never_passed_on():
    problem, _ = tangle(1)
    graph = flowcsp.compile(problem, method="cte")
    muddled = dict.fromkeys(graph.network.free, np.zeros(12, int))
    crossed = replace(graph, network=replace(graph.network, origins=muddled))
    with pytest.raises(flowcsp.FlowcspError, match="a fault in flowcsp"):
        flowcsp.solve(crossed, 5)


@pytest.mark.parametrize("fuse", [True, False])
@pytest.mark.parametrize(("kept_bytes", "most_tuples"), [(1 << 20, 1 << 24), (72, 3)])
def test_search_takes_over_when_the_beam_passes_a_limit(monkeypatch, fuse, kept_bytes, most_tuples):
    monkeypatch.setattr(buckets, "KEPT_BYTES", kept_bytes)
    problem, tuning = (
        random_max_csp(24, 3, 60, 4, seed=2),
        replace(tuned.BOUNDED, beam_most_tuples=most_tuples),
    )
    result = solve_tuned(problem, 5, tuning, memory="8M", fuse=fuse)
    assert (result.status, result.stats["method"]) == ("optimal", "edac")
    assert [s.cost for s in result] == [s.cost for s in flowcsp.solve(problem, 5, method="cte")]


def test_bounded_alone_stops_where_its_tuples_are_too_long():
    result = flowcsp.solve(random_max_csp(80, 2, 3160, 1), method="bounded")
    assert result.status == "limit" and "63 bits" in result.reason


def hubbed_clumps(seed, clumps, size):
    """Dense clumps that only two hubs join, so that fixing the hubs leaves components."""
    draws, problem = np.random.default_rng(seed), flowcsp.Problem()
    hubs = [problem.add_variable(f"hub{number}", range(3)) for number in range(2)]
    for clump in range(clumps):
        names = [problem.add_variable(f"x{clump}.{number}", range(3)) for number in range(size)]
        for pair in [*itertools.combinations(names, 2), *itertools.product(hubs, names[:2])]:
            problem.add_table(pair, 1 + draws.random((3, 3)) if seed % 2 else draws.integers(0, 6, (3, 3)))
    return problem


@pytest.mark.parametrize("words", [1, 400, 1 << 20])
def test_search_solves_components_apart_whatever_room_goods_have(words):
    counts = Counter()
    for seed in range(12):
        problem, brief = hubbed_clumps(seed, 3 + seed, 6), tuned.BRIEF if seed % 3 == 0 else {}
        tuning = Tuning(**tuned.NO_ELIMINATION | brief, search_good_words=words)
        over = ["x0.3", "x1.0"] if seed % 4 == 0 else None
        result = solve_tuned(problem, 1, tuning, method="edac", over=over)
        assert result[0].cost == pytest.approx(flowcsp.solve(problem, method="cte")[0].cost)
        counts.update({name: result.stats.get(name, 0) for name in ("components", "goods_reused")})
    assert counts["components"] > 50 and (counts["goods_reused"] > 0 or words < 1000)


def test_local_search_gets_a_turn_where_the_search_is_too_short_for_it():
    problem, events = random_max_csp(24, 3, 70, 4, seed=2), []
    tuning = replace(tuned.BY_TURNS, round_first=0.04, round_lesser_share=0.01, round_untried_share=0.01)
    result = solve_tuned(problem, 3, tuning, trace=events.append)
    assert [s.cost for s in result] == [s.cost for s in flowcsp.solve(problem, 3, method="cte")]
    assert any("a better solution would prune more" in str(event) for event in events)
