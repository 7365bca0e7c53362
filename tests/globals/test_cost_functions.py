"""Global and arithmetic cost functions in `.wcsp` and `.cfn`, and the `.opb` and `.qpbo` formats."""

import io
import itertools
import json
import random

import numpy as np
import pytest
from keywords import MAKERS, TOP, cfn_document, wcsp_text

import flowcsp
from flowcsp.formats.cost_networks.keywords import KEYWORDS, target
from flowcsp.model.scoring import Scorer


def read(text, format):
    return flowcsp.load(io.BytesIO(text.encode()), format=format)


def listed(problem, **options):
    return {solution.indices: solution.value for solution in flowcsp.solve(problem, 9999, **options)}


def test_every_keyword_has_a_definition_here():
    assert set(KEYWORDS) == {*MAKERS, "alldiff", "gcc"}


@pytest.mark.parametrize("keyword", MAKERS)
def test_a_keyword_costs_what_its_definition_says(keyword):
    make, arity, size = MAKERS[keyword]
    for seed in range(12 if keyword in ("sgcc", "wsum", "woverlap", "sregular") else 4):
        rng = random.Random(f"{keyword} {seed}")
        given, cost = make(rng, scope := rng.sample(range(arity + 1), arity), size)
        tuples = {row: min(cost(row), TOP) for row in itertools.product(range(size), repeat=arity)}
        rows = list(itertools.product(range(size), repeat=arity + 1))
        costs = [tuples[tuple(row[variable] for variable in scope)] for row in rows]
        problems = [read(wcsp_text(keyword, scope, size, given), "wcsp")]
        if keyword != "knapsackc":  # It has no form in .cfn.
            problems.append(read(json.dumps(cfn_document(keyword, scope, size, given)), "cfn"))
        flowcsp.save(problems[0], saved := io.BytesIO())
        for problem in [*problems, read(saved.getvalue().decode(), "fcsp")]:
            assert [min(total, TOP) for total in Scorer(problem).totals(np.array(rows))] == costs
        for method in ("lp", "cte", "cp-sat"):
            k = 3 if method == "cp-sat" else 30 if method == "lp" else 9999
            found = flowcsp.solve(problems[0], k, method=method)
            assert [solution.cost for solution in found] == sorted(cost for cost in costs if cost < TOP)[:k]


def cfn(functions, mustbe="<9.0", variables="x: [a b c] y: [c b a] z: -3"):
    return (
        f"{{problem: {{name: t mustbe: {mustbe}}} variables: {{{variables}}}\nfunctions: {{\n{functions}}}}}"
    )


def test_cfn_compares_positions_and_counts_in_whole_costs():
    problem = read(
        cfn(
            "f: {scope: [x y] type: salldiff params: {metric: dec cost: 0.7}} "
            'g: {scope: [x z] type: ">=" params: [0 1]}'
        ),
        "cfn",
    )
    flowcsp.save(problem, saved := io.BytesIO())
    rows = [(x, y, z) for x, y, z in itertools.product(range(3), repeat=3) if z - x <= 1]
    expected = {(x, y, z): 0.7 * (x == y) + (z > x) for x, y, z in rows}
    assert listed(problem) == listed(read(saved.getvalue().decode(), "fcsp")) == expected


def test_cfn_without_tags_and_the_hard_functions_of_its_own():
    text = "{{t <5} {3 3 3} {{[0 1 2] alldiff [[0] []]} {[0 1 2] gcc [[[0 0 2]] []]}}}"
    rows = itertools.product(range(3), repeat=3)
    assert set(listed(read(text, "cfn"))) == {r for r in rows if r.count(1) < 2 > r.count(2) and any(r)}


@pytest.mark.parametrize(("mustbe", "sign"), [("<2.0", ""), (">-2.0", "-")])
def test_a_reward_elsewhere_keeps_a_cost_at_the_bound_allowed(mustbe, sign):
    reward = "-4" if not sign else "4"
    automaton = f"nb_states: 1 starts: [[0 0]] ends: [[0 0]] transitions: [[0 0 0 {reward}] [0 1 0 0]]"
    functions = f"""f: {{scope: [x y] type: wregular params: {{{automaton}}}}}
        t: {{scope: [z] costs: [{sign}5 inf inf]}}
        g: {{scope: [x y] type: walldiff params: {{metric: lin cost: {sign}3}}}}"""
    costs = {s.indices: s.cost for s in flowcsp.solve(read(cfn(functions, mustbe), "cfn"), 9)}
    assert costs == {(0, 0, 0): 0, (0, 1, 0): 1, (1, 0, 0): 1}


def test_intervals_and_tables_after_keywords():
    text = "t 2 3 3 9\n-3 -1000\n2 0 1 -1 = -997 0\n1 0 0 1\n0 4\n1 0 1 1\n2 3\n"
    assert listed(read(text, "wcsp")) == {(1, 998): 1, (2, 999): 3, (0, 997): 5}


@pytest.mark.parametrize(
    ("function", "cause"),
    [
        ("3 0 1 2 -1 sgrammar var 1", "'sgrammar', a grammar, is not supported"),
        ("3 0 1 2 -1 MST", "'MST', a spanning tree, is not supported"),
        ("3 0 1 2 -1 wcsp 0 1 0 0", "a nested network"),
        ("3 0 1 2 -1 circuit", "there is no cost function 'circuit'"),
        ("3 0 1 2 -1 salldiff edit 1", "expected a metric: var, dec, decbi, found 'edit'"),
        ("3 0 1 2 -1 salldiff var", r"expected a parameter \(cost\), found the end"),
        ("3 0 1 2 -1 salldiff var -1", "cost, at least 0"),
        ("3 0 1 2 -1 salldiff var 1 7", "expected the end of the file"),
        ("-3 0 1 2 -1 salldiff var 1", "cannot be shared"),
        ("3 0 1 2 -1 >= 0 0", "takes two variables"),
        ("3 0 1 2 -1 wsame lin 1", "cannot be odd"),
        ("3 0 1 2 -1 wamong lin 1 1 0 2 1", "bounds cross"),
        ("3 0 1 2 -1 wgcc lin 1 2 0 0 1 0 0 1", "bounded twice"),
        ("3 0 1 2 -1 sgcc var 1 1 0 4 4", "measure var is not defined"),
        ("3 0 1 2 -1 knapsack 1 1 1 1", "values 0 and 1"),
        ("2 0 1 -1 knapsackv 1 1 2 0 1", "variable 2 is not in its scope"),
        ("2 0 1 -1 knapsackv 1 1 1 3 1", "variable 1 has no value 3"),
        ("2 0 1 -1 ssame 1 1 1 0 2", "make up its scope"),
        ("2 0 1 -1 sregular var 1 2 1 2", "a state, at least 0 and below 2"),
        ("2 0 1 -1 alldiff 0 0", "only from .cfn"),
    ],
)
def test_a_bad_keyword_function_is_refused(function, cause):
    with pytest.raises(flowcsp.FormatError, match=f"line 3: .*{cause}"):
        read(f"t 3 3 1 9\n3 3 3\n{function}\n", "wcsp")


@pytest.mark.parametrize(
    ("function", "cause"),
    [
        ("type: salldiff params: {metric: var cost: -1}", "is a reward"),
        (
            "type: samong params: {metric: var cost: 1 max: 1 min: 0 values: [0]}",
            r"an integer \(min\), found 'max'",
        ),
        ("type: salldiff params: {metric: var cost: 1 more: 2}", "a closing bracket, found 'more'"),
        ("type: wdiverse params: {distance: 1 values: [0]}", "calls for 2 values, not 1"),
        ("type: alldiff params: {exceptedvalues: [] deltacosts: [1]}", "delta costs"),
        ("type: cfnconstraint params: {cfn: {problem: {}}}", "a nested network"),
    ],
)
def test_a_bad_cfn_function_is_refused(function, cause):
    with pytest.raises(flowcsp.FormatError, match=f"line 3: .*{cause}"):
        read(cfn(f"f: {{scope: [x y] {function}}}"), "cfn")


@pytest.mark.parametrize("cap", ["MOST_STEPS", "MOST_AMOUNTS"])
def test_a_few_words_cannot_take_all_memory(cap, monkeypatch):
    monkeypatch.setattr(target, cap, 10)
    with pytest.raises(flowcsp.FormatError, match=r"'woverlap': .* the limit of 10 "):
        read("t 4 3 1 9\n3 3 3 3\n4 0 1 2 3 -1 woverlap lin 1 == 1\n", "wcsp")


def test_opb():
    text = """* #variable= 4 #constraint= 4
max: +1.5 x1 x2 -2 ~x10 + 3 x2 ~x3 x10 +1 x3 ~x3 +1 x1 +0.25 x1;
* a comment
+1 x1 +2 ~x2 +1 x10 >= 1 ; -1 x3 +1 x3 +1 x1
  +1 x2 <= 1.5;
2 x10 1 x3 != 1;  * another
+1 x1 +1 ~x1 = 1;"""
    expected = {
        (a, b, c, d): 1.5 * a * b - 2 * (1 - d) + 3 * b * (1 - c) * d + 1.25 * a
        for a, b, c, d in itertools.product((0, 1), repeat=4)
        if a + 2 * (1 - b) + d >= 1 and a + b <= 1 and 2 * d + c != 1
    }
    problem = read(text, None)
    assert [variable.name for variable in problem.variables] == ["x1", "x2", "x3", "x10"]
    assert listed(problem) == listed(problem, method="lp") == expected
    assert flowcsp.solve(problem)[0].value == max(expected.values())


def test_a_long_product_is_not_expanded():
    problem = read(f"min: -7 {' '.join(f'x{n}' for n in range(70))} +1 x3;", "opb")
    assert [solution.cost for solution in flowcsp.solve(problem, 2, method="lp")] == [-6, 0]


@pytest.mark.parametrize(("size", "count"), [(3, 4), (-3, 4), (3, -4), (-3, -4)])
def test_qpbo(size, count):
    result = flowcsp.solve(read(f"{size} {count}\n1 1 -1.5\n1 2 2\n2 3 -2.5e-1\n1 2 1\n", "qpbo"), 8)
    rows = itertools.product((0, 1) if size > 0 else (1, -1), repeat=3)
    values = {(x, y, z): -1.5 * x * x + 6 * x * y - 0.5 * y * z for x, y, z in rows}
    assert {tuple(solution.assignment.values()): solution.value for solution in result} == values
    assert [solution.value for solution in result] == sorted(values.values(), reverse=count < 0)


@pytest.mark.parametrize(
    ("format", "text", "cause"),
    [
        ("opb", "min: +1 x;\n+1 x >= 1", "line 2: expected ';', found the end"),
        ("opb", "+1 x >= 1;\n+2 * x >= 1;", r"line 2: expected a coefficient or a comparison, found '\*"),
        ("opb", "min: +1e3 x;", "line 1: expected a term or ';'"),
        ("opb", "min: 12 500 x;", "line 1: expected a variable, or a sign, found '500'"),
        ("opb", "x + y >= 1;", "line 1: expected a coefficient"),
        ("opb", "* #variable= 1 #constraint= 2\n+1 x >= 1;", "announces 2 constraints, and there are 1"),
        ("qpbo", "2 1\n2 1 3", "line 2: expected a column, in the upper half"),
        ("qpbo", "2 2\n1 1 3", "line 2: .*the end of the file"),
        ("qpbo", "2 1\n1 1 inf", "line 2: expected a coefficient"),
        ("qpbo", "2 1\n1 1 3\n2 2 1", "line 3: expected the end of the file"),
        ("qpbo", "999999999 0", "the number of variables"),
    ],
)
def test_bad_pseudo_boolean_files(format, text, cause):
    with pytest.raises(flowcsp.FormatError, match=cause):
        read(text, format)
