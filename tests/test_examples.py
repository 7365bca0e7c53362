"""Every example runs as a script, and those from the papers give the papers' answers."""

import itertools
import subprocess
import sys
from pathlib import Path

import pytest

import flowcsp
from examples import four_mode_adder, full_adder, fuzzy, join_tree, lexicographic

SCRIPTS = sorted(Path(full_adder.__file__).parent.glob("[!_]*.py"))
PRINTED = {
    "full_adder": "3    0.0084880  a1",
    "four_mode_adder": "1    0.0180738  o1 in S1",
    "join_tree": "1       27  1 1 1 2 2 2",
    "fuzzy": "4  2 2 3 0 0 4 0 3",
    "lexicographic": "1         1   120",
    "bayesian_network": "0.0516  crowd, busy_network, slow",
    "circuit_diagnosis": "1.92e-05  s9, s40.half  <- the truth",
    "knapsack": "425 {'tiles': 2, 'timber': 1, 'glass': 5, 'wool': 3}",
    "minimal_diagnoses": "1  4.09e-06  ",
    "monitor": "suspects: s4\n",
    "most_probable_causes": "0.0037 disease0=no disease1=no disease2=yes disease3=yes",
    "plan": "For 91: wiring by Ada, plumbing by Ben, tiling by Cy, painting by Di",
    "roster": "cost 10\n",
    "timetable": "Three slots are too few for: science",
    "with_asyncio": "worth 10",
    "workers": "a Dask cluster: costs [1394, 1395, 1396] from 2 workers",
}


@pytest.mark.parametrize("script", SCRIPTS, ids=lambda script: script.stem)
def test_it_runs_from_anywhere(script, tmp_path):
    done = subprocess.run([sys.executable, script], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert PRINTED[script.stem] in done.stdout


@pytest.mark.parametrize("tree", ["auto", full_adder.TREE], ids=["found", "given"])
def test_the_adder_has_102_solutions(tree):
    values = [solution.value for solution in flowcsp.solve(full_adder.build(), k=999, decomposition=tree)]
    assert len(values) == 102
    assert values[:5] == pytest.approx([0.044227, 0.044227, 0.008488, 0.0023277, 0.0023277], rel=1e-4)


def test_the_adder_has_29_diagnoses():
    result = flowcsp.solve(full_adder.build(), k=999, over=full_adder.MODES)
    assert len(result) == 29
    leading = {
        " ".join(gate for gate, mode in found.assignment.items() if mode == "B"): found.value
        for found in result.solutions[:6]
    }
    double = dict.fromkeys(["e2 o1", "e1 o1", "e1 e2"], 0.0023277)
    assert leading == pytest.approx({"o1": 0.044227, "e1": 0.044227, "a1": 0.008488, **double}, rel=1e-4)


def test_the_or_gate_is_shorted_to_its_first_input():
    [best] = flowcsp.solve(four_mode_adder.build(), over=four_mode_adder.MODES)
    assert best.value == pytest.approx(0.0180738, rel=1e-5)
    assert best.assignment == {"a1": "G", "a2": "G", "e1": "G", "e2": "G", "o1": "S1"}


def test_the_best_utility_is_27():
    [best] = flowcsp.solve(join_tree.build())
    assert (best.value, best.indices) == (27, (1, 1, 1, 2, 2, 2))


def test_exactly_two_assignments_have_degree_4():
    result = flowcsp.solve(fuzzy.build(), k=3)
    assert [solution.value for solution in result] == [4, 4, 3]
    assert {result[0].indices, result[1].indices} == {(2, 2, 2, 1, 0, 4, 0, 3), (2, 2, 3, 0, 0, 4, 0, 3)}


def test_timetables_are_ranked_by_absences_and_then_rent():
    guests, rent = lexicographic.GUESTS, lexicographic.RENT
    losses = []
    for slots in itertools.product(rent, repeat=len(guests)):
        at = dict(zip(guests, slots, strict=True))
        clashes = [guests[a] & guests[b] for a, b in itertools.combinations(guests, 2) if at[a] == at[b]]
        if at["launch"] != "evening":
            losses.append((sum(map(len, clashes)), sum(map(rent.get, slots))))
    assert [plan.value for plan in flowcsp.solve(lexicographic.build(), k=999)] == sorted(losses)
