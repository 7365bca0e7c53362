"""Sound files give the right numbers."""

import bz2
import gzip
import itertools
import lzma
import math
from pathlib import Path

import numpy as np
import pytest

from flowcsp.errors import ModelError
from flowcsp.formats import load, sibling_evidence
from flowcsp.formats.common import sparse_tables
from flowcsp.model.relations import Dense, Sparse

UAI = "MARKOV\n4\n2 3 1 2\n3\n2 1 0\n2 2 0\n0\n6\n0.5 .25 0 2e1 1. +3\n2\n0.1 0.9\n1\n4\n"
WCSP = "tiny 2 3 3 10\n2 3\n2 1 0 1 3\n2 0 7\n0 1 10\n1 1 0\n0 4 0\n1 0 11 1\n1 2\n"
ERG = "2\n2 3\n0\n1 0\n/* Probabilities\n*/\n2\n0.25 0.75\n6\n0.1 0.2 0.7\n0.3 0.3 0.4\n"
INSTANCES = Path(__file__).parents[2].parent / "shared" / "instances"


@pytest.fixture
def write(tmp_path):
    def write(name, content):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / name

    return write


def cost(relation, *values):
    return relation.at(np.array([values], dtype=np.int64)).tolist()[0]


def table(relation):
    return [cost(relation, *values) for values in itertools.product(*map(range, relation.shape))]


def contents(problem):
    return problem.variables, [(relation.scope, table(relation)) for relation in problem.relations]


def test_uai_has_the_last_variable_fastest_and_keeps_idle_variables(write):
    problem = load(str(write("m.uai", UAI)))
    pair, single, constant = problem.relations
    assert [variable.name for variable in problem.variables] == ["0", "1", "2", "3"]
    assert (problem.sizes, pair.scope, single.scope) == ([2, 3, 1, 2], (1, 0), (0,))
    assert np.exp(-np.array(table(pair))) == pytest.approx([0.5, 0.25, 0, 20, 1, 3])
    assert cost(pair, 1, 0) == math.inf
    assert cost(constant) == pytest.approx(-math.log(4))


def test_probabilities_beyond_floats_keep_their_logarithm(write):
    entries = f"1e-400 1E400 3e-324 0.{'0' * 499}1 0.0e-400 -0.0"
    problem = load(write("m.uai", f"BAYES 1 6 1 1 0 6 {entries}"))
    ten = math.log(10)
    expected = [400 * ten, -400 * ten, 324 * ten - math.log(3), 500 * ten, math.inf, math.inf]
    assert table(problem.relations[0]) == pytest.approx(expected, rel=1e-14)


def test_logarithms_are_only_negated(write):
    problem = load(write("m.LG", "MARKOV 1 5 1 1 0 5 -0.1 -2000 -inf 7e2 -Infinity"))
    assert table(problem.relations[0]) == [0.1, 2000, math.inf, -700, math.inf]


def test_a_scope_may_hold_more_one_value_variables_than_numpy_has_axes(write):
    scope = " ".join(map(str, range(81)))
    assert table(load(write("m.uai", f"MARKOV 81 {'1 ' * 80} 2 1 81 {scope} 2 1 0")).relations[0]) == [
        0,
        math.inf,
    ]
    wcsp = f"w 81 2 1 9 {'1 ' * 80} 2 81 {scope} 3 1 {'0 ' * 80} 1 5"
    assert table(load(write("m.wcsp", wcsp)).relations[0]) == [3, 5]


def test_wcsp_forbids_from_the_bound_up(write):
    problem = load(write("m.wcsp", WCSP))
    assert problem.semiring.bound == 10
    assert [table(r) for r in problem.relations] == [[1, math.inf, 1, 0, 7, 1], [4], [math.inf, 2]]


@pytest.mark.parametrize("top", [2**53 + 3, 10**18 - 1, 10**18, 10**18 + 2, 2**63 + 2, 10**40])
@pytest.mark.parametrize("size", [4, 5000])
def test_wcsp_costs_stay_exact(write, top, size):
    problem = load(write("m.wcsp", f"w 1 {size} 1 {top} {size} 1 0 {top - 2} 3 0 {top - 1} 1 {top} 2 5"))
    assert problem.semiring.bound == top
    assert [cost(problem.relations[0], value) for value in range(4)] == [top - 1, math.inf, 5, top - 2]


def test_a_large_bound_alone_leaves_costs_as_floats(write):
    relation = load(write("m.wcsp", f"w 1 2 1 {2**60 + 1} 2 1 0 {2**60 + 1} 1 0 3")).relations[0]
    assert (relation.costs.dtype, table(relation)) == (np.float64, [3, math.inf])


def test_a_wide_table_stays_listed_with_distinct_rows(write):
    scope, ones = " ".join(map(str, range(70))), "1 " * 70
    text = f"w 70 2 1 9 {'2 ' * 70} 70 {scope} 2 3 {ones} 9 {'0 ' * 70} 0 {ones} 9"
    relation = load(write("m.wcsp", text)).relations[0]
    assert isinstance(relation, Sparse) and len(relation.tuples) == 2
    assert [cost(relation, *row) for row in ([1] * 70, [0] * 70, [0, 1] * 35)] == [math.inf, 0, 2]


def test_tables_stay_listed_once_the_cells_are_spent(write, monkeypatch):
    full = contents(load(write("m.wcsp", WCSP)))
    monkeypatch.setattr(sparse_tables, "MOST_CELLS", 6)
    problem = load(write("m.wcsp", WCSP))
    assert [type(relation) for relation in problem.relations] == [Dense, Sparse, Sparse]
    assert contents(problem) == full


def test_a_shared_table_brings_its_own_default(write):
    text = "w 3 2 4 9 2 2 2  -1 0 0 1 1 6  -2 0 1 3 1 0 1 4  2 2 1 0 -2  1 2 0 -1"
    relations = load(write("m.wcsp", text)).relations
    assert [(r.scope, table(r)) for r in relations[2:]] == [((2, 1), [3, 4, 3, 3]), ((2,), [0, 6])]


@pytest.mark.parametrize(
    ("tail", "expected"),
    [
        ("", {"0": [0, 1], "1": [0, 1, 2]}),
        ("/* Names */ pluie été", {"pluie": [0, 1], "été": [0, 1, 2]}),
        ("a/b 7 no yes 0.5 1.5 2.5", {"a/b": ["no", "yes"], "7": ["0.5", "1.5", "2.5"]}),
        ("a a no yes x x y", {"0": ["no", "yes"], "1": [0, 1, 2]}),
    ],
)
def test_erg_keeps_distinct_names_and_has_the_child_last(write, tail, expected):
    problem = load(write("m.erg", ERG + tail))
    assert {variable.name: list(variable.values) for variable in problem.variables} == expected
    assert problem.relations[1].scope == (0, 1)
    assert cost(problem.relations[1], 0, 2) == pytest.approx(-math.log(0.7))


DISGUISES = {
    "crlf": ("", lambda text: text.replace("\n", "\r\n")),
    "cr": ("", lambda text: text.replace("\n", "\r")),
    "tabs": ("", lambda text: text.replace(" ", "\t").rstrip()),
    "bom": ("", lambda text: text.encode("utf-8-sig")),
    "utf-16": ("", lambda text: text.encode("utf-16")),
    "utf-16-be": ("", lambda text: ("\ufeff" + text).encode("utf-16-be")),
    "utf-32": ("", lambda text: text.encode("utf-32")),
    "gz": (".gz", lambda text: gzip.compress(text.encode("utf-16"))),
    "xz": (".xz", lambda text: lzma.compress(text.encode())),
    "bz2": (".bz2", lambda text: bz2.compress(text.encode())),
}


@pytest.mark.parametrize("disguise", DISGUISES)
@pytest.mark.parametrize("name", ["m.uai", "m.wcsp", "m.erg"])
def test_the_way_a_file_was_saved_changes_nothing(write, name, disguise):
    text = {"m.uai": UAI, "m.wcsp": WCSP, "m.erg": ERG}[name]
    ending, save = DISGUISES[disguise]
    assert contents(load(write(f"other.{name}{ending}".upper(), save(text)))) == contents(
        load(write(name, text))
    )


def test_comments_are_skipped(write):
    noted = "# 1 2\nc 3\n" + UAI.replace("\n6\n", "\n  c\n6 # entries: 6\r") + "#"
    assert contents(load(write("a.uai", noted))) == contents(load(write("b.uai", UAI)))
    noted = "# 1 2\n" + WCSP.replace("tiny", "no#1")
    assert contents(load(write("a.wcsp", noted))) == contents(load(write("b.wcsp", WCSP)))


@pytest.mark.parametrize(
    ("text", "observed"),
    [
        ("0", {}),
        ("1\n0\n", {}),
        ("1 1 2", {1: 2}),
        ("1\n1 1 2", {1: 2}),
        ("1\n2 1 2 3 0", {1: 2, 3: 0}),
        ("/* Evidence */\n3\n1 2\n0 1\n1 2\n", {1: 2, 0: 1}),
    ],
)
def test_both_layouts_of_evidence(write, text, observed):
    assert load(write("m.uai", UAI), write("e.evid", text)).observed == observed


def test_evidence_by_name(write):
    path = write("m.erg", ERG + "rain road no yes dry damp wet")
    assert load(path, {"road": "wet"}).observed == {1: 2}
    with pytest.raises(ModelError, match="'dry', 'damp', 'wet'"):
        load(path, {"road": "icy"})


@pytest.mark.parametrize(
    ("model", "evidence"),
    [
        ("m.uai", "m.uai.evid"),
        ("m.erg.gz", "m.erg.evid.gz"),
        ("m.uai.xz", "m.uai.evid"),
        ("a.b.uai", "a.b.evid"),
    ],
)
def test_sibling_evidence(write, tmp_path, model, evidence):
    assert sibling_evidence(tmp_path / model) is None
    path = write(evidence, "0")
    assert sibling_evidence(tmp_path / model) == path


def test_the_closer_sibling_wins_and_load_ignores_both(write):
    model, closer, _ = write("m.uai", UAI), write("m.uai.evid", "1 0 1"), write("m.evid", "1 0 0")
    assert sibling_evidence(model) == closer
    assert load(model).observed == {}


@pytest.mark.skipif(not INSTANCES.is_dir(), reason="the public instances are not beside the repository")
@pytest.mark.parametrize(
    ("name", "variables", "relations", "observed"),
    [
        ("small/oconnell.wcsp", 12, 15, 0),
        ("narrow/pedigree1.wcsp", 334, 577, 0),
        ("narrow/pedigree9.uai.xz", 1118, 1118, 0),
        ("wide/BN_126.erg.gz", 512, 512, 256),
    ],
)
def test_public_instances(name, variables, relations, observed):
    problem = load(INSTANCES / name, sibling_evidence(INSTANCES / name))
    assert (len(problem.sizes), len(problem.relations), len(problem.observed)) == (
        variables,
        relations,
        observed,
    )
