"""Unsound files are refused, with the file, the place and the cause."""

import bz2
import gzip
import lzma

import pytest

from flowcsp.errors import FormatError
from flowcsp.formats import load
from flowcsp.formats.common import archives

UNARY = "MARKOV\n1\n2\n1\n1 0\n"
PAIR = "w 2 2 1 9\n2 2\n"
HUGE = 10**30

MODELS = [
    ("uai", "# nothing", 1, "expected MARKOV or BAYES, found the end"),
    ("uai", "\x1b[2J" + "x" * 999, 1, r"found '\x1b[2J" + "x" * 36 + "'..."),
    ("uai", "MARKOV\r\n2.0", 2, "an integer (the number of variables), found '2.0'"),
    ("uai", f"MARKOV\r{HUGE}\r2", 3, "a domain size), found the end"),
    ("uai", "MARKOV 1\n0 0", 2, "a domain size from 1"),
    ("uai", f"MARKOV 1\n{HUGE} 0", 2, "a domain size from 1"),
    ("uai", f"MARKOV 1 2 {HUGE}\n1 0", 2, "arity), found the end"),
    ("uai", "MARKOV 1 2 1\n1 1\n2 1 1", 2, "a variable from 0 to 0, found '1'"),
    ("uai", "MARKOV 1 2 1\n1 -1\n2 1 1", 2, "found '-1'"),
    ("uai", "MARKOV 1 2 1\n2 0 0\n4 1 1 1 1", 2, "variable 0 is twice"),
    ("uai", "MARKOV 2 9999999 9999999 1 2 0 1\n1", 2, "limit of 67,108,864"),
    ("uai", UNARY + "3\n1 1 1", 6, "size of table 0, which its scope makes 2, found '3'"),
    ("uai", UNARY + "2.0\n1 1", 6, "size of table 0"),
    ("uai", UNARY + "2\n1", 7, "the 2 entries of table 0, found the end"),
    ("uai", UNARY + "2\n1 1\n1", 8, "the end of the file after the last table"),
    *[
        ("uai", f"{UNARY}2\n1\n{entry}", 8, f"a probability (a finite number, not negative), found {entry!r}")
        for entry in ["nan", "inf", "-inf", "-0.5", "-1e-3", "0,5,", "1_0", "1.#INF", ".", f"1e-{HUGE}"]
    ],
    *[("LG", f"{UNARY}2\n1\n{entry}", 8, "a logarithm") for entry in ["nan", "inf", "-1e400", "1e300", "x"]],
    ("erg", "1 2 0\n/* open\n2 1 1", 2, "never closed"),
    ("erg", "1 2 /*\n\n*/ 1 0\n4 1 1 1 1", 3, "its own parent"),
    ("erg", "1 2 0 2 1 1\nname label", 2, "found 2 words"),
    ("erg", "1 2 0 2 1 1\n2 0.5 0.5 x", 2, "found 4 words"),
    ("erg", "1 2 0 2 1 1\n0.5", 2, "names or the end"),
    ("erg", b"1 2 0 2 1 1\n\xe9t\xe9", 2, "in UTF-8"),
    ("wcsp", "w 1 2 0 9\n-99999999", 2, "a domain size from 1 to"),
    ("wcsp", "w 1 2 0 9\n3", 2, "at most 2"),
    ("wcsp", "w 1 2 0 " + "9" * 5000, 1, "the upper bound"),
    ("wcsp", PAIR + "2 0 1 -1 MST", 3, "global cost function 'MST'"),
    ("wcsp", PAIR + "2 0 1 -1 0", 3, "a default cost, at least 0"),
    ("wcsp", PAIR + f"2 0 1 0 {HUGE}\n0 0 1", 4, "found the end"),
    ("wcsp", PAIR + "2 0 1 0 1\n0 2 1", 4, "value from 0 to 1, found '2'"),
    ("wcsp", PAIR + "2 0 1 0 1\n0 0 -1", 4, "a cost, at least 0"),
    ("wcsp", PAIR + "2 0 1 0 1\n0 0 1.5", 4, "found '1.5'"),
    ("wcsp", PAIR + "2 0 1 0 2\n0 0 1 0 0 2", 4, "listed twice"),
    ("wcsp", PAIR + "2 0 1 0 0\n1 0 0 0", 4, "the end of the file after the 1 functions"),
    ("wcsp", PAIR + "2 0 1 0 -1", 3, "one of 0 shared tables"),
    ("wcsp", "w 1 9999 1 9 9999 1 0 0 2\n5 1 5 2", 2, "listed twice"),
    ("wcsp", "w 1 9999 1 9 9999 1 0 0 1\n65536 1", 2, "value from 0 to 9998"),
    ("wcsp", "w 2 3 2 9 2 3 -1 0 0 0\n1 1 0 -1", 2, "other domain sizes"),
    ("wcsp", "w 4 2 2 9 2 2 2 2 -4 0 1 2 3 0 0\n4 3 2 1 0 1 -1", 2, "another default"),
    ("wcsp", PAIR + "\0\0", 3, "a zero byte"),
]

EVIDENCE = [
    ("2\n1 0 1\n1 0 0", 1, "2 samples"),
    ("2\n0 1\n0 0", 3, "observed as both 1 and 0"),
    ("1\n1 0", 2, "a variable of the model, from 0 to 0"),
    ("1\n0 2", 2, "from 0 to 1, found '2'"),
    ("1\n0 -1", 2, "at least 0"),
    ("1\n0 1.0", 2, "found '1.0'"),
    ("3\n0 1", 2, "found the end"),
    (f"{HUGE}\n0 1", 2, "found the end"),
    ("0\n0 1", 2, "the end of the file after 0 observations"),
]


def refusal(*paths):
    with pytest.raises(FormatError) as caught:
        load(*paths)
    return str(caught.value)


@pytest.mark.parametrize(("extension", "text", "line", "cause"), MODELS, ids=lambda part: repr(part)[:30])
def test_unsound_models(tmp_path, extension, text, line, cause):
    path = tmp_path / f"m.{extension}"
    path.write_bytes(text.encode() if isinstance(text, str) else text)
    assert refusal(path).startswith(f"{path}, line {line}: ")
    assert cause in refusal(path)


@pytest.mark.parametrize(("text", "line", "cause"), EVIDENCE)
def test_unsound_evidence(tmp_path, text, line, cause):
    model, evidence = tmp_path / "m.uai", tmp_path / "m.evid"
    model.write_text(UNARY + "2 1 1")
    evidence.write_text(text)
    assert refusal(model, evidence).startswith(f"{evidence}, line {line}: ")
    assert cause in refusal(model, evidence)


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("m.uai", None, "no such file"),
        ("m.uai", b"", "empty"),
        ("m.uai", b"\xef\xbb\xbf \n", "empty"),
        ("m.uai", b"\xff\xfeM\x00A", "damaged UTF-16"),
        ("m.txt.gz", b"1", "unknown extension '.txt'"),
        ("m", b"1", "no extension"),
        ("m.uai.evid", b"0", "an evidence file"),
    ],
)
def test_unreadable_files(tmp_path, name, content, cause):
    if content is not None:
        (tmp_path / name).write_bytes(content)
    assert refusal(tmp_path / name).startswith(str(tmp_path / name))
    assert cause in refusal(tmp_path / name).removeprefix(str(tmp_path))


@pytest.mark.parametrize("name", ["folder", "m.uai", "m.uai.gz"])
def test_folders(tmp_path, name):
    (tmp_path / name).mkdir()
    assert "is a directory" in refusal(tmp_path / name)


@pytest.mark.parametrize(("ending", "module"), [("gz", gzip), ("xz", lzma), ("bz2", bz2)])
def test_damaged_and_oversized_archives(tmp_path, monkeypatch, ending, module):
    path, text = tmp_path / f"m.uai.{ending}", f"{UNARY}2 1 1".encode()
    packed = module.compress(text)
    for damaged in [packed[:-5], packed[:20] + b"\xff\xff" + packed[22:]]:
        path.write_bytes(damaged)
        assert f"damaged, or not a .{ending} archive" in refusal(path)
    path.write_bytes(packed)
    monkeypatch.setattr(archives, "MOST_BYTES", 10)
    assert "limit of 10 bytes" in refusal(path)
