"""Reading takes memory in step with the model, and a shared table stays one array."""

import io
import json
import tracemalloc

import pytest

import flowcsp
from flowcsp.formats.common import sparse_tables
from flowcsp.model.relations import Dense, Sparse


def read(format, text):
    return flowcsp.load(io.BytesIO(text.encode()), format=format)


def fcsp(sizes, constraints):
    variables = [{"name": str(number), "size": size} for number, size in enumerate(sizes)]
    head = {"format": "flowcsp", "version": 1, "semiring": {"name": "weighted"}}
    return json.dumps(head | {"variables": variables, "constraints": constraints})


def measured(path):
    """The bytes that the problem holds, and the most that reading it took."""
    flowcsp.load(path)  # The first reading imports the format's modules.
    tracemalloc.start()
    try:
        return (flowcsp.load(path), *tracemalloc.get_traced_memory())[1:]
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("size", [2, 100])
@pytest.mark.parametrize("format", ["wcsp", "cfn", "fcsp"])
def test_a_shared_table_is_one_array(format, size):
    table = {"table": [0, 5, 0, 0]} if size == 2 else {"tuples": [[0, 1]], "values": [5], "default": 0}
    text = {
        "wcsp": f"w 3 {size} 2 9 {size} {size} {size} -2 0 1 0 1 0 1 5 2 1 2 0 -1",
        "cfn": f"[[p <9] [{size} {size} {size}] [f [[0 1] 0 [0 1 5]] [[1 2] f]]]",
        "fcsp": fcsp([size] * 3, [{"scope": scope} | table for scope in (["0", "1"], ["1", "2"])]),
    }[format]
    first, second = read(format, text).relations
    assert (first.scope, second.scope, second.dense().costs[0, 1]) == ((0, 1), (1, 2), 5)
    assert first.costs is second.costs
    assert isinstance(first, Dense) if size == 2 else first.tuples is second.tuples


def test_each_use_of_a_shared_table_counts_against_the_bound():
    problem = read("cfn", "[[p <7] [2 2] [f [[0] [3 4]] [[1] f]]]")
    assert [(solution.cost, solution.indices) for solution in flowcsp.solve(problem, k=9)] == [(6, (0, 0))]


def test_short_lists_are_filled_in_only_while_there_are_spare_cells(monkeypatch):
    monkeypatch.setattr(sparse_tables, "SPARE_CELLS", 5000)
    problem = read("wcsp", "w 3 64 3 9 64 64 2 " + "2 0 1 0 1 3 3 5 " * 2 + "1 2 1 0")
    assert [type(relation) for relation in problem.relations] == [Dense, Sparse, Dense]


def test_large_domains_take_no_memory(tmp_path):
    (path := tmp_path / "m.wcsp").write_text(f"m 4 {2**24} 1 10 " + f"{2**24} " * 4 + "1 0 1 0")
    assert measured(path)[1] < 2**20


@pytest.mark.parametrize("format", ["wcsp", "uai"])
def test_the_peak_on_a_chain(tmp_path, format):
    length = 8000
    links = [f"2 {at} {at + 1}" for at in range(length)]
    if format == "wcsp":
        words = ["w", length + 1, 2, length, 99, "2 " * (length + 1)]
        words += [f"{link} 0 3 0 0 1 0 1 2 1 1 3" for link in links]
    else:
        words = ["MARKOV", length + 1, "2 " * (length + 1), length, *links, "4 0.125 0.25 0.5 1e-3 " * length]
    (path := tmp_path / f"m.{format}").write_text("\n".join(map(str, words)))
    held, peak = measured(path)
    assert peak < 3 * held


def test_listed_tuples_are_never_all_held_as_python_lists(tmp_path):
    rows = [[[at, (at + shift) % 900] for at in range(900)] for shift in range(40)]
    constraints = [{"scope": ["0", "1"], "tuples": some, "values": [1] * 900, "default": 0} for some in rows]
    (path := tmp_path / "m.fcsp").write_text(text := fcsp([900, 900], constraints))
    assert measured(path)[1] < 4 * len(text)


def test_a_whole_number_written_with_a_point_keeps_its_digits():
    text = fcsp([2], [{"scope": ["0"], "table": [7, 0]}]).replace("[7,", f"[{2**53 + 1}.0,")
    assert read("fcsp", text).relations[0].costs.tolist() == [2**53 + 1, 0]


@pytest.mark.parametrize("format", ["wcsp", "cfn", "uai", "fcsp"])
def test_a_domain_that_could_not_be_read_back_is_not_written(format):
    (problem := flowcsp.Problem()).add_variable("x", range(2**24 + 1))
    with pytest.raises(flowcsp.FormatError, match="limit of 16,777,216 values"):
        flowcsp.save(problem, io.BytesIO(), format=format)
