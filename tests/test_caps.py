"""Every cap is crossed here: it may cost time, weaken a bound or refuse, and never changes an answer."""

import itertools
import math
import random

import networkx as nx
import numpy as np
import pytest
from brute import assert_ranked, random_case
from models import clique, on_edges

import flowcsp
from flowcsp.model import scoring
from flowcsp.model.flattening import hypergraph_of_network
from flowcsp.model.network import lower
from flowcsp.options import options_from
from flowcsp.structure import mini_buckets, order_search, orderings
from flowcsp.structure.tree import bucket_tree
from flowcsp.structure.width import extent_of
from flowcsp.tuning import Tuning


def costs(problem, k=1, **options):
    result = flowcsp.solve(problem, k, **options)
    assert result.status in ("optimal", "infeasible")
    return [solution.cost for solution in result]


def sparse_network(seed):
    graph = nx.gnm_random_graph(40, 20 + 3 * seed, seed=seed)
    network = lower(on_edges([*graph.edges, (38, 39)], 2 + seed % 2))
    return network, random.Random(seed).sample(network.free, len(network.free))


@pytest.mark.parametrize("widest", [1, 4, 128])
def test_a_separator_is_listed_whole_or_not_at_all(widest):
    for seed in range(30):
        network, order = sparse_network(seed)
        buckets = order_search.buckets_along(
            hypergraph_of_network(network), np.array(order), Tuning(order_widest_separator=widest)
        )
        tree, unlisted = bucket_tree(network.scopes, order, options_from({})), set()
        for place, cluster in enumerate(tree.clusters[: len(order)]):
            parent = order.index(cluster[1]) if len(cluster) > 1 else len(order)
            first, stop = buckets.separator_starts[place : place + 2]
            assert buckets.parents[place] == parent
            if place in unlisted or len(cluster) - 1 > widest:
                unlisted.add(parent)
                assert (buckets.cells[place], stop - first) == (math.inf, 0)
            else:
                assert sorted(buckets.separators[first:stop]) == sorted(cluster[1:])
                assert buckets.cells[place] == pytest.approx(network.cells_of(cluster))


def test_an_order_is_measured_as_its_tree_would_be():
    for seed in range(30):
        network, order = sparse_network(seed)
        tree = bucket_tree(network.scopes, order, options_from({}))
        cells = sum(network.cells_of(cluster) for cluster in tree.clusters if cluster)
        expected = (tree.width, pytest.approx(cells), sum(map(len, tree.clusters)))
        assert extent_of(network.scopes, order, network.sizes) == expected


def test_a_clique_wider_than_any_listed_separator():
    """At most one variable may be 1, and each gains its number."""
    problem, count = flowcsp.Problem("utility"), 2 * Tuning().order_widest_separator
    names = [problem.add_variable(str(number), range(2)) for number in range(count)]
    for number, name in enumerate(names):
        problem.add_table(name, [0, number])
    for pair in itertools.combinations(names, 2):
        problem.forbid(pair, [(1, 1)])
    for method in ("auto", "edac"):
        result = flowcsp.solve(problem, 3, method=method)
        assert [solution.value for solution in result] == [count - 1, count - 2, count - 3]
        assert result.stats["width"] == count - 1


@pytest.mark.parametrize(
    ("module", "name", "options"),
    [
        (orderings, "WIDEST", {"method": "cte", "decomposition": "min-fill"}),
        (orderings, "WIDEST", {"method": "cte", "decomposition": "min-degree"}),
        (mini_buckets, "TRIED", {"method": "bbmb", "i_bound": 2}),
        (scoring, "CHUNK", {}),
    ],
)
@pytest.mark.parametrize("semiring", ["negative", "fractions"])
def test_with_a_cap_of_one(module, name, options, semiring, monkeypatch):
    monkeypatch.setattr(module, name, 1)
    for seed in range(40):
        case = random_case(seed, semiring, most_variables=8)
        assert_ranked(case, flowcsp.solve(case.problem, 20, **options), 20)


@pytest.mark.parametrize("semiring", ["negative, bounded", "tiny", "near 2^51", "probabilistic"])
def test_bfob_with_bounds(semiring):
    for seed in range(60):
        case = random_case(seed, semiring)
        assert_ranked(case, flowcsp.solve(case.problem, 50, method="bfob", bounds=True), 50)


@pytest.mark.parametrize("scale", [2.0**-1060, 1e-300, 2.0**37, 2.0**62])
def test_scaling_the_costs_scales_the_answers(scale):
    plain, scaled = clique(26, 2), flowcsp.Problem()
    for variable in plain.variables:
        scaled.add_variable(variable.name, variable.values)
    for relation in plain.relations:
        scaled.add_table(map(str, relation.scope), relation.costs * scale)
    expected = [cost * scale for cost in costs(plain, 5, method="cte")]
    options = {"method": "bbmb"} if scale > 2**53 else {}
    assert costs(scaled, 5, **options) == pytest.approx(expected, rel=1e-12, abs=0)


def test_a_hidden_variable_that_pruning_fixes_may_have_more_values_than_any_variable():
    problem, rng = flowcsp.Problem(), random.Random(0)
    names = [problem.add_variable(f"x{number}", range(2)) for number in range(40)]
    rows = [tuple(rng.choices(range(2), k=40)) for _ in range(300)]
    problem.add_tuples(names, dict.fromkeys(rows, 7))
    for name, value in zip(names, rows[250], strict=True):
        problem.require(name, [value])
    assert [s.indices for s in flowcsp.solve(problem, 2, method="bfob", bounds=True)] == [rows[250]]
    assert [s.indices for s in flowcsp.solve(problem, 2, compiled=True)] == [rows[250]]


@pytest.mark.parametrize("method", ["auto", "cte", "be"])
def test_a_long_list_of_one_allowed_tuple(method):
    problem = clique(24, 2)
    problem.require(map(str, range(20)), [(1,) * 20])
    expected = clique(24, 2)
    expected.observe(dict.fromkeys(map(str, range(20)), 1))
    assert costs(problem, 20, method=method) == costs(expected, 20)


def test_a_domain_past_32_bits_is_served_by_lists_or_refused():
    problem = flowcsp.Problem()
    names = [problem.add_variable(name, range(2**40)) for name in "ab"]
    problem.add_tuples(names, {(2**39 + 1, 5): 2, (7, 2**33): 1})
    for method in ("auto", "join-tree", "bfob"):
        assert [s.indices for s in flowcsp.solve(problem, 3, method=method)] == [(7, 2**33), (2**39 + 1, 5)]
    for method in ("sbbtd", "bnb"):
        with pytest.raises(flowcsp.BudgetError, match="'a' has over 2,147,483,647 values"):
            flowcsp.solve(problem, method=method)
    with pytest.raises(flowcsp.ModelError, match="more than"):
        problem.add_variable("c", range(2**64))


def test_a_value_of_a_long_range_is_found_without_an_index():
    problem = flowcsp.Problem()
    problem.add_variable("x", range(5, 2**50, 5))
    for value, position in [(10, 1), ("15", 2), (20.0, 3), (np.int64(25), 4)]:
        problem.observe({"x": value})
        assert problem.observed == {0: position}
    for value in (11, "10.0", 10.5, None, math.nan, math.inf, "ten"):
        with pytest.raises(flowcsp.ModelError, match="has no value"):
            problem.observe({"x": value})
