"""Minimal solutions, against brute force."""

import functools
import itertools
import math
import random

import pytest
import trio
from brute import SEMIRINGS, Case, close, random_case

import flowcsp
from flowcsp import ModelError, OptionError
from flowcsp.diagnosis import adder, broken, diagnose, multiplier
from flowcsp.operators.questions import minimal_cores as on_clauses


def minimal_among(keys, normal):
    abnormal = {key: {(at, v) for at, v in enumerate(key) if v != normal[at]} for key in keys}
    return [key for key in keys if not any(abnormal[other] < abnormal[key] for other in keys)]


def question(case, seed):
    rng, names = random.Random(seed), list(case.domains)
    over = rng.sample(names, rng.randint(len(names) // 2, len(names))) if seed % 3 else None
    normal = {name: rng.choice(case.domains[name]) for name in names if rng.random() < 0.5}
    return (
        over,
        normal,
        [normal.get(name, case.domains[name][0]) for name in (names if over is None else over)],
    )


def assert_minimal(case, seed, **options):
    over, normal, values = question(case, seed)
    best, better = case.best_by(over), case.problem.semiring.better
    expected = minimal_among(best, values)
    result = flowcsp.solve(case.problem, 99, over=over, minimal=True, normal=normal, **options)
    assert result.status == ("optimal" if best else "infeasible")
    found = [tuple(solution.assignment.values()) for solution in result]
    assert (len(found), set(found)) == (len(expected), set(expected))
    assert [solution.value for solution in result] == [close(best[key]) for key in found]
    ranked = sorted(
        map(best.get, expected), key=functools.cmp_to_key(lambda a, b: better(b, a) - better(a, b))
    )
    assert [solution.value for solution in result] == [close(value) for value in ranked]
    return result


@pytest.mark.parametrize("semiring", SEMIRINGS)
def test_minimal_solutions_agree_with_brute_force(semiring):
    for seed in range(12):
        method = ["auto", "auto", "bnb", "bfob"][seed % 4]
        assert_minimal(random_case(seed, semiring), seed, method=method)


@pytest.mark.parametrize("seed", range(30))
def test_under_a_partial_order_the_front_is_that_of_the_minimal_solutions(seed):
    semiring = flowcsp.Pareto(flowcsp.Weighted(), flowcsp.Weighted())
    case = random_case(seed, (semiring, lambda rng: (rng.randint(0, 3), rng.randint(0, 3))), 6)
    over, normal, values = question(case, seed)
    solutions = [(tuple(a[n] for n in (a if over is None else over)), value) for a, value in case.solutions()]
    minimal = minimal_among({key for key, _ in solutions}, values)
    solutions = [(key, value) for key, value in solutions if key in minimal]
    front = {(key, v) for key, v in solutions if not any(semiring.better(other, v) for _, other in solutions)}
    result = flowcsp.solve(case.problem, 99, over=over, minimal=True, normal=normal)
    found = {tuple(solution.assignment.values()): solution.value for solution in result}
    assert len(result) == len(found) == len(dict(front)) and found.items() <= front


def with_priors(seed):
    """Hard constraints, and priors on the ranked variables: ties, and values that are free or forbidden."""
    rng = random.Random(seed)
    case = Case(flowcsp.Problem(flowcsp.Weighted(rng.choice([6, math.inf]))))
    for name in "abcdefg":
        case.domains[name] = list(range(rng.choice([2, 2, 3])))
        case.problem.add_variable(name, case.domains[name])
    over, _, normal = question(case, seed)
    for name, usual in zip(case.domains if over is None else over, normal, strict=True):
        costs = {(value,): rng.choice([0, 1, 1, 2, 3, 5]) for value in case.domains[name]}
        case.tables.append(([name], costs | {(usual,): math.inf if rng.random() < 0.1 else 0}))
    for scope in (rng.sample("abcdefg", 3) for _ in range(rng.randint(2, 6))):
        rows = itertools.product(*map(case.domains.get, scope))
        case.tables.append((scope, {row: math.inf if rng.random() < 0.3 else 0 for row in rows}))
    if seed % 2:  # A prior may be folded into a wider table.
        (name,), prior = case.tables.pop(0)
        other = rng.choice([other for other in case.domains if other != name])
        rows = itertools.product(case.domains[other], case.domains[name])
        case.tables.append(([other, name], {row: prior[row[1:]] + 1 for row in rows}))
    for scope, table in case.tables:
        case.problem.add_tuples(scope, table)
    return case


@pytest.mark.parametrize("few_weights", [0, 99])
def test_both_searches_on_clauses_agree_with_brute_force(few_weights, monkeypatch):
    monkeypatch.setattr(on_clauses, "FEW_WEIGHTS", few_weights)
    monkeypatch.setattr(on_clauses, "MOST_PAUSES", 7)
    methods = [assert_minimal(with_priors(seed), seed).stats["method"] for seed in range(90)]
    assert methods.count("core-guided") > 80


@pytest.mark.parametrize("distinct_rates", [False, True])
def test_the_minimal_diagnoses_of_a_long_adder_are_the_pairs_of_suspects(distinct_rates):
    circuit, rng = adder(200), random.Random(0)
    failure = {gate.name: rng.uniform(0.01, 0.02) if distinct_rates else 0.01 for gate in circuit.gates}
    seen = circuit.simulate(dict.fromkeys(circuit.inputs, 0), inverted=["s5", "s140"])
    suspects = [[f"s{n}", f"s{n}.half", f"c{n}", f"s{n - 1}.both", f"s{n - 1}.passed"] for n in (5, 140)]
    result = diagnose(circuit, seen, failure, k=26, minimal=True)
    assert {frozenset(broken(found)) for found in result[:25]} == set(
        map(frozenset, itertools.product(*suspects))
    )
    assert [found.cost for found in result] == sorted(found.cost for found in result)
    assert not any(set(broken(found)) <= set(broken(result[25])) for found in result[:25])


def test_a_long_search_for_diagnoses_stops_in_time_with_a_bound():
    circuit, rng = multiplier(12), random.Random(0)
    seen = {wire: rng.randint(0, 1) for wire in (*circuit.inputs, *circuit.outputs)}
    failure = {gate.name: rng.uniform(0.001, 0.02) for gate in circuit.gates}
    result = diagnose(circuit, seen, failure, k=None, minimal=True, time_limit=1)
    assert result.status == "limit" and result.stats["seconds"] < 10 and result.bound >= 0


def lamps(count, cost):
    """One lamp of each neighbouring pair is out."""
    problem = flowcsp.Problem()
    names = [problem.add_variable(f"lamp{n}", ["out", "lit"]) for n in range(count)]
    for name in names:
        problem.add_table(name, [cost, 0])
    for pair in zip(names[::2], names[1::2], strict=True):
        problem.forbid(pair, [("lit", "lit")])
    return problem


@pytest.mark.parametrize("cost", [1, 0, -1])
def test_supersets_are_left_out_whatever_they_cost(cost):
    result = flowcsp.solve(lamps(6, cost), 99, minimal=True, normal="lit")
    assert [list(solution.assignment.values()).count("out") for solution in result] == [3] * 8


async def test_a_cancelled_wait_loses_no_minimal_solution():
    found, patience = [], 0.0002
    async with flowcsp.open_solutions(lamps(6, -1), minimal=True, normal="lit") as solutions:
        while solutions.status is None:
            with trio.move_on_after(patience := patience * 1.2):
                found += filter(None, [await anext(solutions, None)])
                patience = 0.0002
    assert len({solution.indices for solution in found}) == len(found) == 8


def test_a_compiled_graph_keeps_its_method():
    graph = flowcsp.compile(lamps(4, -1), minimal=True, normal="lit", method="bnb")
    result = flowcsp.solve(graph, 9)
    assert len(result) == 4 and result.stats["nodes"] > 0


def test_a_trace_has_the_inner_solves(tmp_path):
    flowcsp.solve(lamps(4, -1), 2, minimal=True, normal="lit", trace=tmp_path / "run.trace")
    events = list(flowcsp.read_trace(tmp_path / "run.trace"))
    assert sum(type(event).__name__ == "Planned" for event in events) > 4


def test_questions_that_make_no_sense_are_refused():
    for options, error, cause in [
        ({"normal": "lit"}, OptionError, "ask for minimal too"),
        ({"minimal": "lit"}, OptionError, "True or False"),
        ({"minimal": True, "normal": "on"}, ModelError, "normal values: 'lamp0' has no value 'on'"),
        ({"minimal": True, "normal": {"lamp": "lit"}}, ModelError, "no variable 'lamp'"),
        ({"minimal": True, "method": "sls"}, OptionError, "proves nothing"),
        ({"minimal": True, "sum_out": True, "over": "lamp0"}, OptionError, "leave out sum_out"),
    ]:
        with pytest.raises(error, match=cause):
            flowcsp.solve(lamps(2, 1), **options)
