"""What compilers make, and how lazily it runs."""

import numpy as np
import pytest
from brute import assert_alike
from models import grid

import flowcsp
from examples import full_adder
from flowcsp.compilers import METHODS
from flowcsp.graph.packing import pack, unpack


def test_the_adder_compiles_to_figure_4():
    graph = flowcsp.compile(full_adder.build(), method="bfob", decomposition=full_adder.TREE)

    def names(operator):
        return ",".join(sorted(map(graph.network.name_of, operator.scope)))

    def written(number):
        operator = graph.operators[number]
        inputs = ", ".join(map(written, operator.inputs))
        kind = f"project[{names(operator)}]" if operator.kind == "project" else operator.kind
        return f"{kind}({inputs})" if inputs else operator.name

    f1, h_v2, h_v3 = "combine(f_a1, f_a2)", "project[u,v,w,y](combine(f_e1, f_o1))", "project[u](f_e2)"
    *figure, rank = graph.operators
    assert written(rank.inputs[0]) == f"combine(combine({f1}, {h_v2}), {h_v3})"
    assert names(figure[-1]) == "a1,a2,u,v,w,y"
    assert (len(figure), rank.kind) == (11, "rank")


def test_the_first_solution_leaves_tuples_unvisited():
    def tuples(method, k):
        result = flowcsp.solve(full_adder.build(), k, method=method, decomposition=full_adder.TREE)
        return result.stats["tuples"]

    assert 2 * tuples("bfob", 1) < tuples("bftc", 1) == tuples("bfob", 200)


def test_bounds_from_the_rest_of_the_tree_save_tuples():
    """Where each variable has a strong preference, as in a noisy image, the floor nears the optimum."""
    problem, draws = grid(7, size=3), np.random.default_rng(0)
    for number in range(49):
        problem.add_table(str(number), draws.integers(0, 200, 3))
    plain, bounded = (flowcsp.solve(problem, 3, method="bfob", bounds=bounds) for bounds in (False, True))
    assert [solution.cost for solution in bounded] == [solution.cost for solution in plain]
    assert 3 * bounded.stats["tuples"] < plain.stats["tuples"]


def test_fusion_changes_the_actors_and_nothing_else():
    fused, apart = (flowcsp.compile(grid(4), method="bfob", fuse=fuse) for fuse in (True, False))
    assert fused.operators == apart.operators
    assert len(set(fused.actors)) < len(set(apart.actors)) == len(apart.operators)
    assert flowcsp.solve(fused, 30).solutions == flowcsp.solve(apart, 30).solutions


@pytest.mark.parametrize("method", [name for name in METHODS if METHODS[name].exact])
def test_a_graph_is_plain_data(method):
    graph = flowcsp.compile(grid(3), method=method)
    results = flowcsp.solve(unpack(pack(graph), graph.network), 9), flowcsp.solve(graph, 9)
    assert_alike(*results, method)


def test_a_method_of_ones_own(monkeypatch):
    monkeypatch.setitem(METHODS, "mine", None)
    del METHODS["mine"]

    def mine(problem, **options):
        return flowcsp.compile(problem, **options | {"method": "bfob", "decomposition": "min-degree"})

    flowcsp.register_method("mine", mine, "An example.")
    result = flowcsp.solve(grid(3), 4, method="mine", over=["0", "8"])
    assert [s.cost for s in result] == [s.cost for s in flowcsp.solve(grid(3), 4, over=["0", "8"])]
    with pytest.raises(flowcsp.OptionError, match="already"):
        flowcsp.register_method("cte", mine)
