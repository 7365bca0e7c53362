"""Random models survive being written and read, and random damage never escapes as another error."""

import contextlib
import itertools
import math
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from flowcsp.errors import FormatError
from flowcsp.formats import READERS
from flowcsp.formats.common.scanning import scan_compiled, scan_with_numpy
from flowcsp.formats.common.source import Source
from flowcsp.formats.common.tokens import Tokens

seeded = settings(derandomize=True, database=None, deadline=None, max_examples=60)
TOPS = st.sampled_from([1, 20, 2**53, 2**62, 10**25])
JUNK = [
    "-1",
    "0",
    "1",
    "3",
    "-2",
    "0.5",
    "1e999",
    "nan",
    "x",
    "#",
    "/*",
    "é",
    "9" * 17,
    "9" * 30,
    "-" + "9" * 30,
]


def read(extension, words):
    return READERS[extension](Source(Path("m"), " ".join(map(str, words)).encode()))


def rows_of(scope, sizes):
    return list(itertools.product(*[range(sizes[variable]) for variable in scope]))


@st.composite
def models(draw, extension):
    """A file's words, its domain sizes, and for each function its scope and the cost of every tuple."""
    sizes = draw(st.lists(st.integers(1, 3), min_size=1, max_size=4))
    subsets = st.lists(st.integers(0, len(sizes) - 1), unique=True)
    if extension == ".erg":
        rank = draw(st.permutations(range(len(sizes))))
        scopes = [
            [*(v for v in draw(subsets) if rank[v] < rank[child]), child] for child in range(len(sizes))
        ]
        words = [len(sizes), *sizes, *(word for scope in scopes for word in [len(scope) - 1, *scope[:-1]])]
    else:
        scopes = draw(st.lists(subsets, max_size=4))
        words = ["MARKOV", len(sizes), *sizes, len(scopes), *(w for s in scopes for w in [len(s), *s])]
    if extension == ".wcsp":
        top = draw(TOPS)
        words = ["name", len(sizes), max(sizes), len(scopes), top, *sizes]

    functions = []
    for scope in scopes:
        rows = rows_of(scope, sizes)
        if extension == ".wcsp":
            weights = st.integers(0, 2 * top)
            default, listed = draw(weights), draw(st.dictionaries(st.sampled_from(rows), weights))
            words += [len(scope), *scope, default, len(listed)]
            words += [word for row, weight in listed.items() for word in [*row, weight]]
            costs = [cost if (cost := listed.get(row, default)) < top else math.inf for row in rows]
        else:
            entries = draw(st.lists(st.floats(1e-300, 1e6), min_size=len(rows), max_size=len(rows)))
            words += [len(rows), *entries]
            costs = [-entry if extension == ".lg" else pytest.approx(-math.log(entry)) for entry in entries]
        functions.append((scope, costs))
    return words, sizes, functions


FORMATS = pytest.mark.parametrize("extension", [".wcsp", ".uai", ".lg", ".erg"])


@FORMATS
@seeded
@given(data=st.data())
def test_round_trip(extension, data):
    words, sizes, functions = data.draw(models(extension))
    problem = read(extension, words)
    assert problem.sizes == sizes
    for relation, (scope, costs) in zip(problem.relations, functions, strict=True):
        assert list(relation.scope) == [variable for variable in scope if sizes[variable] > 1]
        assert relation.at(np.array(rows_of(relation.scope, sizes), dtype=np.int64)).tolist() == costs


@FORMATS
@seeded
@given(data=st.data())
def test_damage_is_refused_or_leaves_a_sound_model(extension, data):
    words, _, _ = data.draw(models(extension))
    at = data.draw(st.integers(0, len(words) - 1))
    for cut_or_padded in [words[:at], [*words, 0.5]]:
        with pytest.raises(FormatError):
            read(extension, cut_or_padded)
    for replacement in [[], [words[at]] * 2, *([junk] for junk in JUNK)]:
        with contextlib.suppress(FormatError):
            problem = read(extension, [*words[:at], *replacement, *words[at + 1 :]])
            for relation in problem.relations:
                assert relation.shape == problem.shape_of(relation.scope)
                assert (relation.dense().costs > -math.inf).all()


DECIMALS = st.from_regex(r"-?[0-9]{0,20}\.?[0-9]{0,20}", fullmatch=True)
WORDS = st.lists(DECIMALS | st.text("0123456789.-+e/:\x01\x1fé", max_size=6) | st.floats().map(repr))


@settings(seeded, max_examples=200)
@given(WORDS, st.sampled_from(" \t\n\r\v\f"))
def test_both_scanners_agree_with_each_other_and_with_python(words, space):
    text = space.join(words).encode()
    letters = np.frombuffer(text, np.uint8)
    for ours, compiled in zip(scan_with_numpy(letters), scan_compiled(letters), strict=True):
        assert ours.tolist() == compiled.tolist()
    tokens = Tokens(Source(Path("m"), text))
    for word, value in zip(text.split(), tokens.reals(0, len(tokens))[0], strict=True):
        try:
            assert value == float(word) or word == b"nan"
        except ValueError:
            assert math.isnan(value)


def test_a_long_chain_crosses_blocks_and_batches():
    length = 12_000
    words = ["chain", length + 1, 2, length, 10**6, *[2] * (length + 1)]
    for link in range(length):
        words += [2, link, link + 1, 1, 3, 0, 0, 0, 1, 1, 0, 1, 0, link]
    rows = np.array([[1, 0], [0, 1]])
    assert [r.at(rows).tolist() for r in read(".wcsp", words).relations] == [[n, 1] for n in range(length)]
    letters = np.frombuffer(" ".join(map(str, words)).encode(), np.uint8)
    assert all(map(np.array_equal, scan_with_numpy(letters), scan_compiled(letters)))


def test_reading_does_not_import_numba(tmp_path):
    path = tmp_path / "m.uai"
    path.write_text("MARKOV 1 50000 1 1 0 50000" + " 0.5" * 50000)
    script = "import sys, flowcsp.formats as f; f.load(sys.argv[1]); sys.exit('numba' in sys.modules)"
    subprocess.run([sys.executable, "-c", script, path], check=True)
