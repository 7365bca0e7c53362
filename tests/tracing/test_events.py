"""What a listener hears."""

import json
import math
import random
import re
import subprocess
import sys
from collections import Counter, defaultdict

import pytest
import trio
import tuned
from brute import EXACT, SEMIRINGS, assert_alike, random_case
from traced import BY_THE_PAPER, endless, events_of, only, tuned_events

import flowcsp
from examples import full_adder
from flowcsp.compilers import METHODS
from flowcsp.compilers.registry import need_of
from flowcsp.distributed.placement import place
from flowcsp.graph import events
from flowcsp.model.generators import random_max_csp
from flowcsp.model.network import lower
from flowcsp.tracing import formatting, requests, samples
from flowcsp.tracing.page import page
from flowcsp.tracing.perfetto import perfetto
from flowcsp.tracing.profile import Profile
from flowcsp.tracing.reading import read_trace
from flowcsp.tracing.report import report
from flowcsp.tracing.summary import waiting


@pytest.mark.parametrize("method", [*EXACT, "mb"])
def test_a_trace_adds_up_to_the_run_and_changes_nothing(method, tmp_path):
    for seed, semiring in enumerate(SEMIRINGS):
        problem = random_case(seed + 3, semiring).problem
        if need_of(lower(problem)) not in METHODS[method].serves:
            continue
        result = flowcsp.solve(problem, 5, method=method, compiled=False, trace=tmp_path / "t")
        assert_alike(result, flowcsp.solve(problem, 5, method=method, compiled=False), method)
        trace = list(read_trace(tmp_path / "t"))
        profile = Profile(trace)
        assert (profile.ending.status, profile.ending.solutions) == (result.status, result.stats["solutions"])
        asked = Counter(event.operator for event in only(events.Asked, trace))
        assert asked == Counter(event.operator for event in only(events.Answered | events.Dropped, trace))
        counts = sum((stats.counts for stats in profile.operators), Counter())
        assert all(
            counts[unit] == result.stats.get(unit, 0) for unit in ("cells", "tuples", "nodes", "goods")
        )
        assert 0 < sum(graph.time for graph in profile.graphs) <= profile.end - profile.start
        for view in (
            "\n".join(report(profile)),
            page(trace, "t"),
            perfetto(trace),
            *formatting.steps(trace[:2]),
        ):
            assert profile.plan.method in view or view.startswith("cut off")


def test_the_adder_goes_as_the_paper_tells_it():
    trace = events_of(full_adder.build(), **BY_THE_PAPER)
    (plan,) = only(events.Planned, trace)

    def given_by(title):
        number = [part.title for part in plan.parts].index(title)
        scope = plan.parts[number].scope
        rows = [
            row for event in only(events.Answered, trace) if event.operator == number for row in event.sample
        ]
        named = [
            dict(zip((plan.variables[v][0] for v in scope), formatting.labels(plan, scope, row), strict=True))
            for row, _ in rows
        ]
        return [(values, round(math.exp(-cost), 3)) for values, (_, cost) in zip(named, rows, strict=True)]

    def wires(digits, **modes):
        return dict(zip("uvwy", digits, strict=True)) | modes

    assert given_by("f_e2")[0] == ({"e2": "G", "u": "0"}, 0.95)
    assert given_by("h1") == [({"u": "0"}, 0.95)]
    assert given_by("f_a1 ⊗ f_a2")[0] == (wires("0000", a1="G", a2="G"), 0.98)
    first, second, third = given_by("h0")
    assert sorted([first[0], second[0]], key=lambda row: row["u"]) == [wires("0001"), wires("1000")]
    assert (first[1], third[0]) == (pytest.approx(0.9, abs=0.005), wires("0000"))
    assert given_by("f_a1 ⊗ … ⊗ h1") == [(wires("0000", a1="G", a2="G"), 0.044)]
    assert {event.wanted for event in only(events.Asked, trace)} == {1}
    scans = [stats for stats in Profile(trace).operators if stats.part.kind == "scan"]
    assert len(scans) == 5 and all(stats.spared > 0.5 for stats in scans)


def test_fused_operators_are_seen_like_any_other():
    fused, apart = (
        events_of(full_adder.build(), 3, **BY_THE_PAPER | {"fuse": fuse}) for fuse in (True, False)
    )
    assert {part.actor for part in only(events.Planned, fused)[0].parts} == {0}
    assert list(formatting.steps(fused))[:-1] == list(formatting.steps(apart))[:-1]


def test_full_tables_are_as_estimated():
    profile = Profile(events_of(full_adder.build(), method="be"))
    projections = [stats for stats in profile.operators if stats.projects_tables and stats.requests]
    assert projections
    for stats in projections:
        product = profile.subject_of(stats)
        assert (product.work, product.spared) == ((product.part.cells, "cells"), 0)
        assert stats.memory == 8 * stats.part.size


def test_bounded_buckets_show_the_tuples_that_they_completed(monkeypatch):
    for module, name in [(requests, "SAMPLED"), (requests, "SAMPLED_AT_ONCE"), (samples, "POSITIONS")]:
        monkeypatch.setattr(module, name, 10**6)
    trace = tuned_events(random_max_csp(24, 3, 60, 4, seed=2), 1, tuned.BOUNDED)
    profile = Profile(trace)
    graph, parts, shown = profile.graphs[-1], profile.plan.parts, defaultdict(list)
    for event in (event for event in only(events.Answered, trace) if event.operator >= graph.subgraph.first):
        shown[parts[event.operator].title, parts[event.operator].form] += [
            list(row) for row, _ in event.sample
        ]
    rank = parts[-1]
    best = dict(zip(rank.scope, shown["rank", "beam"][0], strict=True))
    chains = [stats for stats in graph.operators if stats.part.kind == "project"]
    assert len(chains) > 2
    for part in (stats.part for stats in chains):
        assert [best[variable] for variable in part.scope] in shown[part.title, "bounded"]
    assert 0.5 < max(chains, key=lambda stats: stats.part.size).spared < 1
    assert "for the best completions of 1 tuple" in "".join(formatting.steps(trace))


@pytest.mark.parametrize("method", ["auto", "bbmb", "bfmb", "btd", "mb", "sls"])
@pytest.mark.parametrize("semiring", ["bounded", "probabilistic"])
def test_an_upper_bound_is_the_cost_of_some_solution(method, semiring):
    for seed in range(6):
        problem = random_case(seed, semiring).problem
        costs = [solution.cost for solution in flowcsp.solve(problem, 10**5, method="cte")]
        for event in only(events.Bounded, events_of(problem, 3, method=method, i_bound=1, compiled=False)):
            assert event.upper is None or any(event.upper == pytest.approx(cost) for cost in costs)


def test_one_file_holds_what_every_worker_did(tmp_path, monkeypatch):
    monkeypatch.setattr(place, "GRAIN", 1)
    problem = random_max_csp(10, 3, 20, 3, seed=1)
    result = flowcsp.solve(problem, 3, method="cte", compiled=False, workers=2, trace=tmp_path / "t")
    profile = Profile(read_trace(tmp_path / "t"))
    (graph,) = profile.graphs
    assert {stats.worker for stats in graph.operators if stats.kernels["contract"]} >= {1, 2}
    assert sum(stats.counts["cells"] for stats in graph.operators) == result.stats["cells"]
    assert not waiting(profile)
    records = json.loads(perfetto(read_trace(tmp_path / "t")))["traceEvents"]
    assert len({record["pid"] for record in records if record["ph"] == "X"}) == 3


@pytest.mark.parametrize("tick", [1, 16_000_000])
def test_events_that_come_out_of_turn_tell_the_same_story(tick, monkeypatch):
    monkeypatch.setattr(events, "now", lambda now=events.now: now() // tick * tick)
    trace = events_of(full_adder.build(), **BY_THE_PAPER)
    assert len({event.time for event in trace}) == len(trace)
    shuffled = random.Random(0).sample(trace, len(trace))
    assert list(report(Profile(shuffled))) == list(report(Profile(trace)))
    assert list(formatting.steps(shuffled)) == list(formatting.steps(trace))


def test_goods_are_told_with_their_kind():
    trace = []
    result = flowcsp.solve(
        random_max_csp(14, 3, 22, 5, seed=2), method="btd", compiled=False, trace=trace.append
    )
    kinds = Counter(good.exact for good in only(events.Good, trace))
    assert (kinds[True], kinds[False]) == (result.stats["goods"], result.stats["bounded goods"])
    assert kinds[True] and kinds[False]


def test_bounds_close_in_on_the_optimum():
    trace = []
    (best,) = flowcsp.solve(
        random_max_csp(11, 3, 40, 5, seed=1), method="bnb", compiled=False, trace=trace.append
    )
    bounds = Profile(trace).bounds.samples
    uppers = [bound.upper for bound in bounds if bound.upper is not None]
    assert uppers == sorted(uppers, reverse=True) and uppers[0] > uppers[-1] == best.cost
    assert all(bound.lower <= best.cost for bound in bounds if bound.lower is not None)


@pytest.mark.parametrize("method", ["bnb", "sls"])
async def test_events_come_live_and_a_stopped_run_says_who_was_waiting(method):
    profile = Profile()

    def stop_at_a_bound(event):
        profile.enter(event)
        if profile.bounds.samples:
            scope.cancel()

    with trio.CancelScope() as scope:
        async with flowcsp.open_solutions(
            endless(), method=method, compiled=False, trace=stop_at_a_bound
        ) as solutions:
            await anext(solutions)
    assert (profile.ending.status, profile.ending.reason) == ("stopped", "cancelled")
    first, last = waiting(profile)
    assert first.startswith("the caller had waited")
    assert re.fullmatch(r"#\d+ search .* was at work( in [\w .]+)?: cancelled", last)


def test_the_operator_that_ran_out_of_memory_is_named():
    profile = Profile(events_of(full_adder.build(), **BY_THE_PAPER, memory=20_000))
    *chain, last = waiting(profile)
    assert len(chain) > 2 and "was at work: going on needs" in last
    assert profile.graphs[0].most_taken[0] <= 20_000


def test_a_plan_that_does_not_fit_leaves_a_trace_with_no_graph():
    trace = []
    with pytest.raises(flowcsp.BudgetError):
        flowcsp.solve(endless(), method="be", memory="1M", trace=trace.append)
    text = "\n".join(report(Profile(trace)))
    assert "over the memory budget" in text and "while it was being planned" in text


def test_an_untraced_run_loads_nothing_of_tracing():
    program = (
        "import sys, flowcsp.cli; problem = flowcsp.Problem(); problem.add_variable('x', [0, 1]);"
        "flowcsp.solve(problem);"
        "print([m for m in sys.modules if m.startswith('flowcsp.tracing')])"
    )
    assert subprocess.run([sys.executable, "-c", program], capture_output=True, text=True).stdout == "[]\n"
