"""The benchmark's answers, verdicts and arithmetic, on models small enough to solve by hand."""

import gzip
import json
import math
from importlib.util import find_spec

import pytest

from benchmarks import formulas, instances, versus
from benchmarks.results import Results, Row, summary
from benchmarks.verdicts import Run, cross_check, listing_fault, median, ranking_fault, shifted_mean

needs_peer = pytest.mark.skipif(not find_spec("pytoulbar2"), reason="pytoulbar2 (the bench extra) is missing")

PAIR = "pair 2 2 1 10\n2 2\n2 0 1 10 3\n0 0 4\n0 1 1\n1 0 2\n"
PAIR_COSTS = [1, 2, 4]
CHAIN = """/* two coins,
and a reading */ 3
2 2 2
0
1 0
1 1
2 0.60 4e-1
4 0.9 0.1 0.2 0.8
4 0.3 0.7 0.75 0.25
first second third
"""
CHAIN_COSTS = [-math.log(p) for p in (0.4 * 0.8 * 0.75, 0.6 * 0.9 * 0.3, 0.6 * 0.1 * 0.75, 0.4 * 0.2 * 0.3)]
PROFIT = """{"problem": {"name": "profit", "mustbe": ">-9.0"}, "variables": {"x": 4},
"functions": {"f": {"scope": ["x"], "costs": [1.5, -2.0, 3.5, 0.5]}}}"""


@pytest.fixture
def folder(tmp_path):
    models = tmp_path / "models"
    models.mkdir()
    (models / "pair.wcsp").write_text(PAIR)
    (models / "chain.erg.gz").write_bytes(gzip.compress(CHAIN.encode()))
    (models / "chain.erg.evid").write_text("/* one sample */ 1\n1\n2 0\n")
    return models


def expect(folder, **entries):
    index = [{"name": name, "set": "tiny", **entry} for name, entry in entries.items()]
    (folder / "expected.json").write_text(json.dumps(index))


def run(folder, *arguments):
    """The exit code, and each instance's runs as they were saved."""
    saved = folder.parent / "saved.json"
    code = versus.main([str(folder), "--save", str(saved), *map(str, arguments)])
    return code, {row.name: row.runs for row in Results.load(saved).rows}


def test_ergo_is_staged_as_uai_with_its_numbers_untouched(folder, tmp_path):
    (chain,) = instances.find(folder, ["chain.erg"])
    staged = instances.stage(chain, tmp_path)
    preamble = "MARKOV 3 2 2 2 3 1 0 2 0 1 2 1 2"
    assert staged.model.read_text().split() == [*preamble.split(), *CHAIN.split()[-16:-3]]
    assert staged.evidence.read_text().split() == ["1", "2", "0"]


@needs_peer
def test_toulbar2_costs_are_read_in_flowcsp_terms(folder):
    (folder / "profit.cfn").write_text(PROFIT)
    (folder / "none.wcsp").write_text("none 1 2 1 5\n2\n1 0 5 0\n")
    expect(
        folder,
        pair={"file": "pair.wcsp", "costs": PAIR_COSTS[:2], "toulbar2": "btd"},
        chain={"file": "chain.erg.gz", "evidence": "chain.erg.evid", "costs": CHAIN_COSTS, "toulbar2": "vac"},
        profit={"file": "profit.cfn", "costs": [-3.5, -1.5, -0.5, 2.0], "toulbar2": "default"},
        none={"file": "none.wcsp", "costs": [], "exhaustive": True, "toulbar2": "default"},
        projected={"file": "pair.wcsp", "costs": [1, 2], "over": ["0"]},
    )
    _, runs = run(folder, "-k", 3, "--only", "toulbar2")
    peer = {name: both["toulbar2"] for name, both in runs.items()}
    assert {name: each.verdict for name, each in peer.items()} == dict.fromkeys(
        ["pair", "chain", "profit", "none"], "right"
    )
    assert peer["pair"].listed == PAIR_COSTS[:2]
    assert peer["chain"].listed == pytest.approx(CHAIN_COSTS[:3], abs=1e-5)
    assert peer["profit"].listed == [-3.5, -1.5, -0.5]


@needs_peer
def test_without_known_answers_the_solvers_check_each_other(folder):
    code, runs = run(folder, "chain.erg", "-k", 9)
    assert code == 0
    assert [each.verdict for each in runs["chain.erg"].values()] == ["agreed", "agreed"]
    assert runs["chain.erg"]["flowcsp"].costs == pytest.approx(CHAIN_COSTS)


def test_a_wrong_answer_fails_the_benchmark_and_a_saved_peer_is_reused(folder, tmp_path, capsys):
    expect(folder, pair={"file": "pair.wcsp", "costs": [1, 2, 3]})
    peer = Run("right", 5.0, [1])
    Results(3, 20.0, rows=[Row("pair", "tiny", 3, {"toulbar2": peer})]).save(tmp_path / "peer.json")
    code, runs = run(folder, "-k", 3, "--only", "flowcsp", "--peer", tmp_path / "peer.json")
    assert code == 1
    assert (runs["pair"]["flowcsp"].verdict, runs["pair"]["flowcsp"].costs) == ("wrong", PAIR_COSTS)
    assert runs["pair"]["toulbar2"] == peer
    assert "| tiny | 1 | 20.000 | 5.000 | 0.25 | 0 | 1 |" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("arguments", "message"), [(["absent"], "no set or instance"), (["--peer", "peer.json"], "-k 7")]
)
def test_bad_usage_is_explained(folder, tmp_path, monkeypatch, capsys, arguments, message):
    monkeypatch.chdir(tmp_path)
    Results(7, 20.0).save(tmp_path / "peer.json")
    with pytest.raises(SystemExit, match="2"):
        versus.main([str(folder), "--only", "flowcsp", *arguments])
    assert message in capsys.readouterr().err


def test_rankings_must_match_and_listings_may_prefer_ties():
    assert ranking_fault([1.00005, 2], [1, 2]) is None
    assert all(ranking_fault(costs, [1, 2]) for costs in ([1], [2, 1], [1, 2.001], [1, math.nan]))
    assert listing_fault([2, 2], [1, 2]) is None
    assert all(listing_fault(costs, [1, 2]) for costs in ([1], [1, 1], [1, 3]))


def test_a_solution_that_flowcsp_skipped_is_a_dispute():
    verdicts = cross_check(Run(costs=[1, 4]), Run(costs=[1], listed=[1, 2]))
    assert [each.verdict for each in verdicts] == ["disputed", "disputed"]


def test_the_median_outvotes_a_miss_but_not_a_wrong_answer():
    assert median([Run("right", 1.0), Run("limit"), Run("right", 3.0)], 20).seconds == 3.0
    assert median([Run("right", 1.0), Run("right", 3.0)], 20).seconds == 2.0
    assert median([Run("right", 1.0), Run("wrong", 2.0), Run("right", 3.0)], 20).verdict == "wrong"


def test_means_are_shifted_and_cover_the_same_instances():
    assert shifted_mean([0.05, 0.35]) == pytest.approx(0.15)
    rows = [
        Row("a", "s", 1, {"flowcsp": Run("right", 0.05), "toulbar2": Run("right", 0.95)}),
        Row("b", "s", 1, {"flowcsp": Run("right", 0.35), "toulbar2": Run("limit")}),
        Row("c", "s", 1, {"flowcsp": Run("right", 3.0)}),
    ]
    assert list(summary(Results(1, 3.95, rows=rows)))[-1] == "| s | 2 | 0.150 | 1.950 | 13.00 | 2 | 1 |"


def test_the_plot_counts_only_solved_instances(tmp_path):
    plot = pytest.importorskip("benchmarks.plot", reason="matplotlib (the bench extra) is missing")
    runs = [Run("right", 2.0), Run("wrong", 0.1), Run("right", 0.5)]
    results = Results(1, 20.0, rows=[Row("a", "s", 1, {"flowcsp": each}) for each in runs])
    (line,) = plot.draw(results).axes[0].lines
    assert line.get_xydata()[1:].tolist() == [[0.5, 1], [2.0, 2], [20.0, 2]]
    results.save(tmp_path / "saved.json")
    plot.main([str(tmp_path / "saved.json"), str(tmp_path / "solved.svg")])
    assert "flowcsp" in (tmp_path / "solved.svg").read_text()


def test_the_peers_on_formulas_rank_as_flowcsp_does(tmp_path, capsys):
    (rows := tmp_path / "rows.opb").write_text("min: -2 a +3 b -4 c;\n+2 a +1 ~b +3 c <= 4;\n+1 a +1 b >= 1;")
    (clauses := tmp_path / "clauses.wcnf").write_text("h 1 2 0\n3 -1 0\n2 -2 3 0\n4 -3 0\n")
    assert not formulas.main([str(rows), str(clauses), "-k", "9"])
    assert "proved [2, 2]" in capsys.readouterr().out
