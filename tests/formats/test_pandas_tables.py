"""A Series or DataFrame in `add_table` is matched by label."""

import itertools

import pytest

import flowcsp

pandas = pytest.importorskip("pandas")

DOMAINS = {"a": ["x", "y"], "b": [1, 0], "c": [False, True], "pair": [(0, 1), (1, 0)]}
COSTS = dict(zip(itertools.product("xy", [1, 0], [False, True]), range(8), strict=True))


def costs_of(scope, table):
    problem = flowcsp.Problem()
    for name, values in DOMAINS.items():
        problem.add_variable(name, values)
    problem.add_table(scope, table)
    return {tuple(s.assignment[name] for name in scope): s.cost for s in flowcsp.solve(problem, 99)}


def test_one_variable():
    series = pandas.Series([9, 1])
    for table in (series, series.astype("Int64"), series.to_frame("cost"), series.rename(str)):
        assert costs_of(["b"], table) == {(0,): 9, (1,): 1}
    assert costs_of(["pair"], pandas.Series({(1, 0): 3, (0, 1): 4})) == {((1, 0),): 3, ((0, 1),): 4}


def test_a_frame_keeps_every_digit():
    frame = pandas.DataFrame({0: [2**60 + 1, 2], 1: [3.0, 4.0]}, index=["y", "x"])
    expected = {("y", 0): 2**60 + 1, ("x", 0): 2, ("y", 1): 3, ("x", 1): 4}
    assert costs_of(["a", "b"], frame) == costs_of(["a", "b"], frame.rename_axis(columns="b")) == expected


def test_levels_go_by_name_or_else_in_order():
    series = pandas.Series(COSTS).iloc[::-1]
    named = series.rename_axis(["a", "b", "c"])
    turned = named.reorder_levels(["c", "b", "a"])
    for table in (series, series.unstack(), turned, named.unstack("a"), turned.unstack(["a", "c"])):
        assert costs_of(["a", "b", "c"], table) == COSTS


@pytest.mark.parametrize(
    ("scope", "table", "cause"),
    [
        (["a"], pandas.Series([1, 2]), "'a' has no value 0; .*to_numpy"),
        (["a"], pandas.Series({"x": 1, "y": 2, "z": 3}), "'a' has no value 'z'"),
        (["a"], pandas.Series({"x": 1}), "no entry for a='y'"),
        (["a"], pandas.Series([], dtype=float), "no entry for a='x'"),
        (["a"], pandas.Series([1, 2, 3], ["x", "y", "x"]), "two entries for a='x'"),
        (["b"], pandas.Series([1, 2], [1, "1"]), "two entries for b=1"),
        (["a"], pandas.Series({"y": None, "x": 1}), "entry for a='y' is missing"),
        (["b"], pandas.Series([1, 2]).rename_axis("c"), "labels of 'c', which is not in the scope"),
        (["a", "b"], pandas.Series({"x": 1, "y": 2}), "for each of 2 variables, not 1"),
        (
            ["a", "b", "c"],
            pandas.Series(COSTS).iloc[[0, 1, 2, 3, 4, 6, 7]],
            "no entry for a='y', b=1, c=True",
        ),
    ],
)
def test_labels_that_do_not_fit(scope, table, cause):
    with pytest.raises(flowcsp.ModelError, match=f"constraint on .*{cause}"):
        costs_of(scope, table)
