"""A seeded sample of the fuzzer's families, at sizes that brute force cannot reach."""

import pytest

from flowcsp.compilers.registry import METHODS
from tests.fuzz import toulbar2
from tests.fuzz.judging import judge
from tests.fuzz.recipes import FAMILIES, ON_A_TREE, Recipe
from tests.fuzz.running import run


def recipe(family, size, changes="", k=1, encoding="plain", seed=1, **options):
    return Recipe(family, size, seed, k, encoding, tuple(changes.split()), options)


AUTO = [
    recipe("parts", 20_000),
    recipe("parts", 400, "permuted checked tie_by_pairs shift bound", k=200),
    recipe("parts", 1_000, "permuted tie_by_clauses observe", k=10, encoding="thirds"),
    recipe("chain", 10_000, "permuted checked", k=2),
    recipe("chain", 300, "over checked shift", k=20, encoding="utility"),
    recipe("chain", 200, "permuted shift bound", k=5, encoding="offset to -2^63"),
    recipe("chain", 300, "permuted reparameterise", k=5, encoding="1e-300"),
    recipe("tree", 2_000, "permuted observe", k=3, encoding="fuzzy"),
    recipe("tree", 500, "checked reparameterise bound", k=30, encoding="under 2^51"),
    recipe("tree", 200, "listed", k=5, encoding="offset to 2^53"),
    recipe("hubs", 5_000, "permuted checked", k=2, encoding="probabilistic"),
    recipe("shared_tables", 2_000, "file", k=3, memory="100M"),
    recipe("knapsack", 100, "permuted checked", k=5, memory="100M"),
    *(recipe("large_domains", size, "checked", k=20) for size in (127, 255, 32_767, 65_535)),
    recipe("long_lists", 1_000, "permuted checked bound", k=20, encoding="decimals"),
    recipe("planted_2sat", 400, "permuted", k=3),
    recipe("planted_2sat", 2_000, "checked", encoding="boolean"),
    recipe("planted_3sat", 800, "permuted checked"),
    recipe("planted_colouring", 900, "file observe", k=2),
    recipe("planted_optimum", 1_000, "permuted shift bound"),
    recipe("hidden_optimum", 800, "permuted checked", encoding="tenths"),
    recipe("long_clauses", 500, "add_hidden", k=3, encoding="boolean"),
    recipe("long_clauses", 2_000, "permuted checked"),
    recipe("contradiction", 2_000, "permuted"),
    recipe("clique", 210, "checked", k=3),
    recipe("biclique", 410, k=3),
    recipe("layers", 300, "permuted checked bound", k=10),
]
EXACT = [method for method, entry in METHODS.items() if entry.exact and method not in ("auto", "maxsat")]
OTHER_METHODS = [
    recipe("chain", 200 if method in ON_A_TREE else 12, "permuted checked shift bound", k=12, method=method)
    for method in EXACT
]
OPTIONS = [
    recipe("tree", 200, "shift bound", k=12, method="bfob", bounds=True),
    recipe("tree", 200, "permuted", k=4, encoding="times 2^63", method="bfob"),
    recipe("hubs", 300, "checked", k=12, fuse=False, compiled=False),
    recipe("parts", 300, "over", k=12, decomposition="min-degree", compiled=True),
    recipe("long_lists", 600, "permuted", k=30, method="join-tree"),
]
UNPLANTED = [
    recipe("max_2sat", 100),
    recipe("sparse_wcsp", 600, "checked"),
    recipe("sparse_layers", 400),
    recipe("dense_max_sat", 50),
    recipe("frustrated_grid", 260),
    recipe("facility_location", 50, "checked"),
]


def name_of(recipe):
    words = [recipe.family, recipe.size, recipe.encoding, *recipe.changes, *recipe.options.values()]
    return "-".join(map(str, words))


@pytest.mark.parametrize("recipe", AUTO + OTHER_METHODS + OPTIONS, ids=name_of)
def test_the_known_costs_are_proved(recipe):
    case = recipe.build()
    outcome = run(case)
    assert judge(case, outcome) is None
    instance, encoding = case.instance, case.encoding
    assert outcome.status == ("optimal" if instance.known else "infeasible"), outcome.detail
    known = [encoding.cost(witness.cost, instance.model) for witness in instance.known[: case.k]]
    costs = [answer.cost for answer in outcome.answers[: len(known)]]
    assert costs == (pytest.approx(known, rel=0, abs=encoding.tolerance) if encoding.tolerance else known)


@pytest.mark.skipif(not toulbar2.is_installed(), reason="pytoulbar2 is not installed")
@pytest.mark.parametrize("recipe", UNPLANTED, ids=name_of)
def test_toulbar2_proves_the_same_optimum(recipe, monkeypatch):
    monkeypatch.setattr(toulbar2, "SECONDS", None)
    case = recipe.build()
    outcome = run(case)
    assert judge(case, outcome) is None
    assert (outcome.status, toulbar2.comparison(case.instance, outcome)) == ("optimal", "agreed")


def test_the_sample_has_every_family():
    assert {recipe.family for recipe in AUTO + UNPLANTED} == FAMILIES.keys()
