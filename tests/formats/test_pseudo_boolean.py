"""`.opb` and `.wbo` files against their definitions, and the words that must not be misread."""

import gzip
import io
import itertools
import math
import operator
import random

import numpy as np
import pytest

import flowcsp
from flowcsp.model.scoring import Scorer

COMPARE = {
    ">=": operator.ge,
    "<=": operator.le,
    "=": operator.eq,
    "!=": operator.ne,
    ">": operator.gt,
    "<": operator.lt,
}
SIZE = 6


def read(text, format="opb"):
    return flowcsp.load(io.BytesIO(text.encode()), format=format)


def ranking(problem, k=999, **options):
    return [(found.cost, tuple(found.assignment.values())) for found in flowcsp.solve(problem, k, **options)]


def draw_terms(rng, degree, scale=1):
    def literals():
        return [(rng.randrange(SIZE), rng.randrange(2)) for _ in range(rng.randint(1, degree))]

    return [(rng.randint(-4, 5) * scale, literals()) for _ in range(rng.randint(1, 5))]


def text_of(terms):
    return " ".join(
        " ".join([f"{coefficient:+}", *(f"{'~' * (not value)}x{v + 1}" for v, value in literals)])
        for coefficient, literals in terms
    )


def total(terms, row):
    return sum(coefficient for coefficient, literals in terms if all(row[v] == at for v, at in literals))


def draw_file(seed):
    """The text, and the cost of each solution."""
    rng, soft = random.Random(seed), seed % 2
    top, objective = rng.choice([6, 12, math.inf]) if soft else math.inf, [] if soft else draw_terms(rng, 2)
    lines = [f"soft: {top if top < math.inf else ''};" if soft else f"min: {text_of(objective)} ;"]
    lines.append(text_of([(1, [(v, 1)]) for v in range(SIZE)]) + " >= 0 ;")
    costs = {row: total(objective, row) for row in itertools.product((0, 1), repeat=SIZE)}
    for _ in range(4 if soft else 2):
        scale = rng.choice([1, 1, 1, 10**20])
        terms, right = draw_terms(rng, rng.choice([1, 3]), scale), rng.randint(-1, 2) * scale
        comparator, weight = rng.choice(list(COMPARE)), rng.choice([0, 1, 2, 5, 7, None]) if soft else None
        lines.append(f"[{weight}] " * (weight is not None) + f"{text_of(terms)} {comparator} {right} ;")
        for row in costs:
            if not COMPARE[comparator](total(terms, row), right):
                costs[row] += math.inf if weight is None else weight
    return "\n".join(lines), {row: cost for row, cost in costs.items() if cost < top}


@pytest.mark.parametrize("seed", range(40))
def test_products_and_weights_cost_what_they_say(seed):
    text, costs = draw_file(seed)
    problem, expected = read(text, "wbo" if seed % 2 else "opb"), sorted((c, r) for r, c in costs.items())
    assert [variable.name for variable in problem.variables] == [f"x{v + 1}" for v in range(SIZE)]
    flowcsp.save(problem, saved := io.BytesIO())
    flowcsp.save(problem, tables := io.BytesIO(), format="cfn")
    for copy in (problem, read(saved.getvalue().decode(), "fcsp"), read(tables.getvalue().decode(), "cfn")):
        assert sorted(ranking(copy)) == expected
    for method in ("cte", "lp"):
        assert [cost for cost, _ in ranking(problem, 5, method=method)] == [cost for cost, _ in expected[:5]]
    problem.observe({"x2": 1, "x5": 0})
    assert sorted(ranking(problem)) == [(cost, row) for cost, row in expected if row[1] and not row[4]]


@pytest.mark.parametrize("seed", range(20))
def test_plain_rows_and_others_are_read_alike(seed):
    text, rows = draw_file(seed)[0], np.array(list(itertools.product((0, 1), repeat=SIZE)))
    spaced = text.replace(" +", " + ").replace(" ;", "\n* a comment\n;")
    assert Scorer(read(spaced, "wbo")).totals(rows) == Scorer(read(text, "wbo")).totals(rows)


def test_factoring_by_a_row_of_products():
    terms = " ".join(f"+{2 ** (i + j)} x{i + 1} x{j + 6}" for i in range(5) for j in range(5))
    found = [row for _, row in ranking(read(f"{terms} = {19 * 23};"))]
    assert sorted(found) == [(1, 1, 0, 0, 1, 1, 1, 1, 0, 1), (1, 1, 1, 0, 1, 1, 1, 0, 0, 1)]


def test_a_compressed_wbo_file_whose_total_stays_below_the_top(tmp_path):
    text = "* #variable= 2 #constraint= 2 #soft= 2\r\nsoft: 5 ;\r\n[2] +1 x1 >= 1 ;\r\n[ 3 ] +1 x2 >= 1;"
    (path := tmp_path / "M.WBO.gz").write_bytes(gzip.compress(text.encode()))
    for problem in (flowcsp.load(path), read(text, None)):
        assert ranking(problem) == [(0, (1, 1)), (2, (0, 1)), (3, (1, 0))]


def test_weights_stay_exact():
    assert ranking(read("soft: 0.8; [0.1] +1 a >= 1; [0.7] +1 b >= 1;"))[1:] == [(0.1, (0, 1)), (0.7, (1, 0))]
    assert ranking(read(f"soft: ; [{2**70 + 1}] +1 a >= 1;")) == [(0, (1,)), (2**70 + 1, (0,))]


def test_names_with_indices_and_words_without_spaces():
    problem = read("min:+2x[1,2]-3y(a,b)+1z.w;+1x[1,2]+1~y(a,b)>=1;")
    assert [variable.name for variable in problem.variables] == ["x[1,2]", "y(a,b)", "z.w"]
    assert ranking(problem, 1) == [(-1, (1, 1, 0))]


@pytest.mark.parametrize(
    "term",
    [
        *["+5 x1,", "+5 x1,x2", "+5 x1^2", "+5 x1.", "+5 x1.5", "+5 x1)", "+5 x1(", "+5 x1]", "+5 x1²"],
        *["+5_000 x1", "+5 _000 x1", "+5,000 x1", "+5 000 x1", "+5k x1", "+5e3 x1", "+\uff15 x1", "+5 x 1"],
        *["+inf x1", "+nan x1", "+5 x1 * x2", "+1/2 x1", "+5 ~~x1", "+1.2.3 x1"],
    ],
)
def test_a_doubtful_word_is_refused(term):
    for text in (f"\nmin: {term} +3 x2 ;", f"+1 x2 >= 0 ;\n{term} +3 x2 >= 1 ;"):
        with pytest.raises(flowcsp.FormatError, match="line 2: "):
            read(text)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("* #variable= 2 #constraint= 1\n+1 x1 +1 xl +1 x2 >= 1;", "2 variables, and there are 3, .*'xl'"),
        ("* title\n* #variable=1 #constraint=1\n+1 x1 +1 x2 >= 1;", "line 2: .*among them 'x2'"),
        ("* #variable= 1 #constraint= 1_0\n+1 x1 >= 1;", "expected the number of constraints, found '1_0'"),
        (
            "* #variable= 1 #constraint= 1 #soft= 1\nsoft: 2;\n+1 x1 >= 1;",
            "1 soft constraints, and there are 0",
        ),
        ("+1 x1 >= 1;\n+1 x01 <= 0;", "line 2: 'x01' and 'x1' may be one variable or two"),
        ("+1 x1 >= 1;\n[2] +1 x1 >= 1;", "line 2: a constraint with a weight needs 'soft: TOP ;'"),
        ("soft: 3;\n[-2] +1 x1 >= 1;", "line 2: expected a weight, not negative"),
        ("soft: 3;\n[2_0] +1 x1 >= 1;", "line 2: expected a weight"),
        ("soft: 3;\nmin: +1 x1;", "line 2: expected a coefficient or a comparison"),
        ("+1 x1 >= 1_0;", "expected a number, found '1_0'"),
    ],
)
def test_inconsistent_files_are_refused(text, cause):
    with pytest.raises(flowcsp.FormatError, match=cause):
        read(text, "wbo")


def test_variables_that_never_occur_get_a_warning(caplog):
    assert ranking(read("* #variable= 3 #constraint= 1\n+1 x3 >= 1;")) == [(0, (1,))]
    assert "announces 3 variables, and there are 1" in caplog.text


@pytest.mark.parametrize("weights", ["1 1 2  1 1 3  2 0 0 1 4", "2 3 4"], ids=["program", "manual"])
def test_knapsackc(weights):
    text = f"t 3 2 2 99\n2 2 2\n3 0 1 2 -1 knapsackc 5 {weights} 1 2 1 1 2 1\n1 2 0 1\n1 7\n"
    assert ranking(read(text, "wcsp")) == [(0, (1, 1, 0)), (7, (1, 0, 1))]


def test_only_a_polynomial_needs_version_3():
    for text, version in (("+1 x y >= 1;", 3), ("+1 x +1 y >= 1;", 2)):
        flowcsp.save(read(text, "opb"), saved := io.BytesIO())
        assert f'"version": {version},'.encode() in saved.getvalue()
