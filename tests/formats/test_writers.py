"""What is written reads back to the same ranking, here and in toulbar2, or is not written at all."""

import enum
import io
import json
import math
import os
import re
import subprocess
import sys
from fractions import Fraction
from pathlib import Path

import pytest
from brute import SEMIRINGS, Lexicographic, random_case

import flowcsp
from flowcsp.formats import load, save
from flowcsp.formats.writers.tables import entries_of, rounded
from flowcsp.model.pareto import Pareto
from flowcsp.model.semirings import BUILT_IN

FROZEN = Path(__file__).with_name("version_1.fcsp")
KINDS = {name: kind for name, kind in SEMIRINGS.items() if kind[0].name in BUILT_IN} | {
    "cents": (flowcsp.Weighted(bound=0.8, places=2), lambda r: r.choice([0.1, 0.7, -0.25, 0])),
    "gains": (flowcsp.Utility(bound=1), lambda r: r.randint(-2, 4)),
}
REFUSED = {
    "wcsp": {"probabilistic", "fuzzy", "tiny"},
    "cfn": {"probabilistic", "fuzzy", "tiny"},
    "uai": {"fuzzy", "huge", "spread", "bounded", "cents", "gains"}
    | {"past 64 bits", "near 2^51", "tiny", "negative, bounded"},
}
"""The kinds of problem that a format may turn down."""


def written(problem, format="fcsp"):
    save(problem, stream := io.BytesIO(), format=format)
    return stream.getvalue()


def again(problem, format="fcsp"):
    return load(io.BytesIO(written(problem, format)), format=format)


def costs(problem):
    return {solution.indices: solution.cost for solution in flowcsp.solve(problem, k=10**4)}


def unary(semiring, table, values=None):
    problem = flowcsp.Problem(semiring)
    problem.add_table(problem.add_variable("x", values or range(len(table))), table)
    return problem


def test_version_1_still_reads_and_is_still_written():
    problem = load(FROZEN)
    assert problem.semiring == flowcsp.Utility(bound=0.8, places=2)
    assert problem.variables[0].values == ("open", 7, (1, "b"), None, 2**53 + 1)
    assert [(*s.indices, s.value) for s in flowcsp.solve(problem, k=9)] == [(4, 0, 1, 1e17), (1, 0, 1, 0.81)]
    assert json.loads(written(problem)) == json.loads(FROZEN.read_bytes())


@pytest.mark.parametrize("kind", [*KINDS, "pareto"])
def test_fcsp_holds_everything(kind):
    product = Pareto("weighted", flowcsp.Fuzzy(5), "boolean"), lambda r: (10**17 + 1, r.randint(1, 5), True)
    for seed in range(25):
        problem = random_case(seed, KINDS.get(kind, product)).problem
        twin = again(problem)
        assert (twin.variables, twin.observed) == (problem.variables, problem.observed)
        assert (twin.semiring.limit, written(twin)) == (problem.semiring.limit, written(problem))
        for ours, theirs in zip(problem.relations, twin.relations, strict=True):
            assert (type(ours), ours.name, ours.scope) == (type(theirs), theirs.name, theirs.scope)
            assert entries_of(ours).tolist() == entries_of(theirs).tolist()


@pytest.mark.parametrize("format", ["fcsp", "uai"])
def test_probabilities_below_the_floats_survive(format):
    problem = load(io.BytesIO(b"MARKOV 1 3 1 1 0 3 -2000 -1000.5 -inf"), format="lg")
    assert costs(again(problem, format)) == {(1,): 1000.5, (0,): 2000}


@pytest.mark.parametrize("format", REFUSED)
@pytest.mark.parametrize("kind", KINDS)
def test_conversions_keep_the_ranking(kind, format):
    for seed in range(8):
        problem = random_case(seed, KINDS[kind], most_variables=5).problem
        try:
            twin = again(problem, format)
        except flowcsp.FormatError as error:
            assert kind in REFUSED[format] | {"spread"} and "not written" in str(error)
            continue
        before, after = costs(problem), costs(twin)
        assert before.keys() == after.keys()
        assert [before[indices] for indices in after] == pytest.approx(sorted(before.values()))
        if format != "wcsp":
            assert after == pytest.approx(before)


def test_cfn_keeps_the_names_that_it_can_spell():
    problem = unary("utility", [1, 2.5], ["café", "7 up"])
    assert flowcsp.solve(again(problem, "cfn"))[0].assignment == {"x": "v7_up"}
    assert again(unary("weighted", [1, 2], ["a b", "a_b"]), "cfn").variables[0].values == range(2)


def test_rounding_is_allowed_on_request():
    problem = rounded(unary("probabilistic", [0.5, 0.25, 0]), 3)
    assert costs(again(problem, "cfn")) == {(0,): 0.693, (1,): 1.386}


@pytest.mark.parametrize(
    ("problem", "name", "cause"),
    [
        (unary("fuzzy", [1, 0.5]), "m.wcsp", "change the ranking of a fuzzy problem"),
        (unary("probabilistic", [1, 0.5]), "m.cfn", "--round"),
        (unary("weighted", [1, 1 / 3]), "m.wcsp", "not short decimals"),
        (unary(flowcsp.Weighted(bound=2), [1, 2]), "m.uai", "no bound"),
        (unary("weighted", [1, 999]), "m.uai", "no float"),
        (unary(Lexicographic(), [(0, 0)]), "m.fcsp", "only built-in semirings"),
        (unary("weighted", [1], [math.nan]), "m.fcsp", "variable 'x': nan is not"),
        (unary("weighted", [1], [frozenset()]), "m.fcsp", "frozenset() is not"),
        (unary("weighted", [1], enum.IntEnum("Mode", "GOOD")), "m.fcsp", "Mode.GOOD"),
        (unary("weighted", [1]), "m.bif", "read but not written"),
    ],
)
def test_a_refusal_leaves_the_old_file(tmp_path, problem, name, cause):
    (path := tmp_path / name).write_text("old")
    with pytest.raises(flowcsp.FormatError, match=re.escape(cause)):
        save(problem, path)
    assert (path.read_text(), os.listdir(tmp_path)) == ("old", [name])


def test_a_full_disk_leaves_the_old_file(tmp_path, monkeypatch):
    def fail(descriptor):
        raise OSError(28, "No space left on device")

    (path := tmp_path / "m.fcsp").write_text("old")
    monkeypatch.setattr(os, "fsync", fail)
    with pytest.raises(flowcsp.FormatError, match="cannot be written: no space"):
        save(unary("weighted", [1]), path)
    assert (path.read_text(), os.listdir(tmp_path)) == ("old", ["m.fcsp"])


@pytest.mark.parametrize("name", ["m.wcsp.gz", "m.cfn.xz", "M.FCSP.BZ2"])
def test_names_choose_format_and_compression(tmp_path, name):
    save(unary("weighted", [10**17 + 1, Fraction(10**17)]), tmp_path / name)
    assert costs(load(tmp_path / name)) == {(1,): 10**17, (0,): 10**17 + 1}


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (
            '"version": 1',
            '"version": 4',
            "top level: this flowcsp reads versions 1 to 3 of the format, not 4",
        ),
        ('"evidence"', '"evidenc"', "top level: unknown key 'evidenc'"),
        ('"size": 2', '"size": 2, "size": 3', "a key is repeated"),
        ('"size": 2', '"size": 99999999999', "variables[1]: a size is from 1"),
        ('"open"', "[" * 20 + "]" * 20, "variables[0]: a label's arrays nest past"),
        ('"open"', "[" * 10**5, "nest too deeply"),
        ("[0.1]", "[NaN]", "line 8: NaN is not JSON"),
        ("[0.1]", "[1e-400]", "line 8: 1e-400 is outside the range"),
        ("[0.1]", "[0.1,]", "line 8: not valid JSON"),
        ("[0.1]", "[true]", "constraints[0]: expected a number, found True"),
        ("[0.1]", "[0.125]", "constraints[0]: there are more than 2 decimal places in 0.125"),
        ("[0.1]", "[1, 2]", "constraints[0]: the scope calls for 1 entries, not 2"),
        ("[0.1]", '[1], "logarithms": true', "constraints[0]: only probabilities"),
        ("[1, 0]]", "[0, 1]]", "constraints[2]: a tuple is listed twice"),
        ("[1, 0]]", "[2, 0]]", "constraints[2]: expected positions"),
        ('"seen": 1', '"seen": true', "evidence: expected positions"),
    ],
    ids=lambda part: part[:20],
)
def test_unsound_fcsp_files(old, new, message):
    with pytest.raises(flowcsp.FormatError, match=re.escape(message)):
        load(io.BytesIO(FROZEN.read_bytes().replace(old.encode(), new.encode())), format="fcsp")


PEER = """
import json, sys, pytoulbar2
network = pytoulbar2.CFN(resolution=7 if sys.argv[1].endswith("uai") else 0)
network.Read(sys.argv[1])
print(json.dumps(network.Solve()[:2]))
"""


@pytest.mark.parametrize("format", REFUSED)
@pytest.mark.parametrize("semiring", ["weighted", "utility"])
def test_toulbar2_finds_the_same_optimum(tmp_path, semiring, format):
    pytest.importorskip("pytoulbar2")
    problem = flowcsp.Problem(semiring)
    names = [problem.add_variable(name, ["low", "mid", "high"]) for name in "abcde"]
    problem.add_function(
        names[:4], lambda *labels: 0.25 + sum(map(len, labels[::2])) - labels.count("mid") / 2
    )
    problem.add_tuples(names[1:], {("low",) * 4: -3, ("high",) * 4: 7}, default=1.5)
    problem.add_table([], -0.75)
    problem.forbid(["a", "b"], [("mid", "mid"), ("high", "high")])
    problem.observe({"e": "high"})
    save(problem, path := tmp_path / f"m.{format}")
    done = subprocess.run([sys.executable, "-c", PEER, path], capture_output=True, text=True, check=True)
    indices, optimum = json.loads(done.stdout.splitlines()[-1])
    assert costs(problem)[tuple(indices)] == flowcsp.solve(problem)[0].cost
    if format != "uai":
        assert optimum == flowcsp.solve(load(path))[0].value
