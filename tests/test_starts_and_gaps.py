"""`start=`, `gap=`, `Result.found`, and what a run that finds nothing says."""

import json

import pytest
from click.testing import CliRunner
from models import market_split

import flowcsp
from benchmarks import plan_models
from flowcsp.cli import flowcsp as command


def run(*words):
    return CliRunner().invoke(command, list(map(str, words)), standalone_mode=False)


@pytest.fixture
def pair():
    problem = flowcsp.Problem("utility")
    for name in "ab":
        problem.add_table(problem.add_variable(name, ["no", (1, 2)]), [0, 3 if name == "a" else 5])
    problem.forbid(["a", "b"], [((1, 2), (1, 2))])
    return problem


@pytest.mark.parametrize("start", [{}, {"a": (1, 2)}, {"a": "no", "b": "no"}, {"a": (1, 2), "b": (1, 2)}])
@pytest.mark.parametrize("method", ["auto", "edac", "lp", "cp-sat", "bnb"])
def test_a_start_changes_no_ranking(pair, start, method, caplog):
    assert [solution.value for solution in flowcsp.solve(pair, 9, start=start, method=method)] == [5, 3, 0]
    assert ("only as a hint" in caplog.text) == (start.get("b") == (1, 2))


def test_a_prepared_query_may_contradict_the_start(pair):
    prepared = flowcsp.prepare(pair, changing=["b"], start={"a": "no", "b": (1, 2)})
    assert [solution.value for solution in prepared.given({"b": "no"}).solve(2)] == [3, 0]


def test_a_start_is_the_least_that_a_run_gives():
    problem = market_split()
    start = flowcsp.solve(problem, gap=10**6)[0]
    result = flowcsp.solve(problem, method="lp", start=start.assignment, gap=start.cost)
    assert (result.status, result[0].proved) == ("gap", False)
    assert result[0].cost <= start.cost


@pytest.mark.parametrize("gap", [10**6, "100%"])
def test_a_gap_ends_a_search_that_cannot_be_finished(gap):
    result = flowcsp.solve(market_split(), 3, gap=gap)
    assert (result.status, len(result), any(solution.proved for solution in result)) == ("gap", 3, False)
    assert result.found == result.solutions


def test_why_compares_with_the_optimum_whatever_the_gap():
    problem = plan_models.knapsack(0, 20).problem()
    empty = {variable.name: 0 for variable in problem.variables}
    explained = flowcsp.why(problem, empty, start=empty, gap=10**9, method="lp")
    assert explained.best.cost == flowcsp.solve(problem)[0].cost


def test_found_has_the_unproved_solutions():
    result = flowcsp.solve(market_split(), 3, method="lp", memory="600K")
    assert (result.status, len(result), [solution.rank for solution in result.found]) == (
        "limit",
        1,
        [1, 2, 3],
    )
    assert [solution.cost for solution in result.found] == sorted(solution.cost for solution in result.found)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"gap": -1}, "a gap is a number"),
        ({"gap": "1 percent"}, "a gap is a number"),
        ({"gap": 1, "distance": 2}, "cannot be kept together"),
        ({"start": [0, 1]}, "start maps names to values"),
        ({"start": {"c": "no"}}, "start: .*'c'"),
        ({"start": {"a": "yes"}}, "start: .*'yes'"),
    ],
)
def test_refusals(pair, options, cause):
    with pytest.raises(flowcsp.FlowcspError, match=cause):
        flowcsp.solve(pair, **options)


def test_a_run_that_finds_nothing_says_what_to_try(caplog):
    problem = flowcsp.Problem()
    problem.all_different([problem.add_variable(f"x{number}", range(30)) for number in range(31)])
    assert not flowcsp.solve(problem, method="bnb", time_limit=0.7).found
    assert "give a start" in caplog.text


def test_the_command_starts_from_its_own_output(pair, tmp_path):
    flowcsp.save(pair, model := tmp_path / "pair.fcsp")
    (start := tmp_path / "start.json").write_text(run("solve", model, "-k", 2, "--json").stdout)
    assert json.loads(run("solve", model, "--start", start, "--json").stdout.splitlines()[0])["value"] == 5
    for text, cause in (
        ("{", "line 1"),
        ("[]", "expected an object"),
        ('{"a": 7}', "7"),
        ('{"a": {}}', "object"),
    ):
        start.write_text(text)
        assert isinstance(error := run("solve", model, "--start", start).exception, flowcsp.FormatError)
        assert "start.json" in str(error) and cause in str(error)


def test_the_command_succeeds_at_a_gap(tmp_path):
    flowcsp.save(market_split(), model := tmp_path / "split.fcsp")
    done = run("solve", model, "--gap", "100%")
    assert (done.return_value, done.stdout.splitlines()[-1].split(":")[0]) == (0, "gap")
