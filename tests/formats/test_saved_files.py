"""Files as people save, pack and type them give the same problem, or a refusal that names the cure."""

import gzip
import io
import lzma
import math
import tarfile
import zipfile

import pytest

import flowcsp
from flowcsp import FormatError, load
from flowcsp.formats import sibling_evidence

UAI = "MARKOV\n2\n2 2\n1\n2 0 1\n4\n0.5 0.25\n1.5 2.5e-3\n"
TEXTS = {
    "uai": UAI,
    "LG": UAI,
    "erg": "2\n2 2\n0\n1 0\n2\n0.5 0.5\n4\n0.25 0.75 1 0\nrain road\nno yes\ndry wet\n",
    "wcsp": "plan 2 2 1 9\n2 2\n2 0 1 3 1\n0 1 5\n",
    "wcnf": "p wcnf 2 3 9\n9 1 2 0\n0.5 -1 0\n3 -2 0\n",
    "cnf": "p cnf 2 2\n1 2 0\n-1 0\n",
    "cfn": "{problem {name p mustbe <9}\nvariables {x [a b]}\nfunctions {{scope [x] costs [1 2]}}}\n",
    "bif": "variable a {\ntype discrete [ 2 ] { y, n };\n}\nprobability ( a ) {\ntable 0.25, 0.75;\n}\n",
    "fcsp": '{"format": "flowcsp", "version": 1, "semiring": {"name": "weighted"},\n'
    '"variables": [{"name": "x", "size": 2}], "constraints": [{"scope": ["x"], "table": [1, 2]}]}\n',
}


def contents(problem):
    tables = [(relation.scope, relation.dense().costs.tolist()) for relation in problem.relations]
    return problem.semiring, problem.variables, tables


def read(format, text):
    return load(io.BytesIO(text.encode() if isinstance(text, str) else text), format=format)


def zipped(members):
    with zipfile.ZipFile(packed := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, text in members.items():
            archive.writestr(name, text)
    return packed.getvalue()


@pytest.fixture
def write(tmp_path):
    def written(name, text):
        (tmp_path / name).write_bytes(text.encode() if isinstance(text, str) else text)
        return tmp_path / name

    return written


WAYS = {
    "m.{}.txt": str.encode,
    "m.{}.TXT.gz": lambda text: gzip.compress(text.encode()),
    "unpacked.{}.xz": str.encode,
    "misnamed.{}.bz2": lambda text: lzma.compress(text.encode()),
    "twice.{}.gz": lambda text: gzip.compress(gzip.compress(text.encode())),
    "m.{}.lzma": lambda text: lzma.compress(text.encode(), lzma.FORMAT_ALONE),
    "lzma.{}": lambda text: lzma.compress(text.encode(), lzma.FORMAT_ALONE, preset=0),
    "m.{}.zip": lambda text: zipped({"model": text}),
    "ctrl-z.{}": lambda text: text.rstrip() + "\x1a",
    "padded.{}": lambda text: text + "\x1a\x1a\r\n",
    "wide-ctrl-z.{}": lambda text: text.encode("utf-16") + b"\x1a",
    "non-breaking.{}": lambda text: text.replace(" ", "\xa0"),
    "code-page.{}": lambda text: text.replace(" ", "\xa0").encode("cp1252"),
    "narrow.{}": lambda text: text.replace(" ", "\u202f").replace("\n", "\u200b\n\xa0\xa0"),
    "minus.{}": lambda text: text.replace(" -", " \u2212"),
}


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize("format", TEXTS)
def test_the_way_of_saving_changes_nothing(write, format, way):
    path = write(way.format(format), WAYS[way](TEXTS[format]))
    assert contents(load(path)) == contents(read(format, TEXTS[format]))


@pytest.mark.parametrize("comment", [" # 1 2", "\t// it's 0", " /* 3 */"])
@pytest.mark.parametrize("format", ["uai", "LG", "erg", "wcsp", "wcnf", "cnf", "bif"])
def test_comments_at_the_ends_of_lines(format, comment):
    noted = TEXTS[format].replace("\n", comment + "\n")
    assert contents(read(format, noted)) == contents(read(format, TEXTS[format]))


@pytest.mark.parametrize("comment", [" c 1 2", "# 1"])
@pytest.mark.parametrize("format", ["uai", "wcsp", "wcnf"])
def test_comments_among_numbers(format, comment):
    first, rest = TEXTS[format].split("\n", 1)
    noted = first + " # title\n" + rest.replace("\n", comment + "\n")
    assert contents(read(None, noted)) == contents(read(format, TEXTS[format]))


def test_names_keep_what_looks_like_a_comment_or_a_space():
    for name in ["c", "p1#2", "//x", "a\xa0b"]:
        assert contents(read("wcsp", TEXTS["wcsp"].replace("plan", name))) == contents(
            read("wcsp", TEXTS["wcsp"])
        )
    ergo = read("erg", TEXTS["erg"].replace("road", "#cars").replace("dry wet", "0,5 very\xa0wet"))
    assert (ergo.variables[1].name, ergo.variables[1].values) == ("#cars", ("0,5", "very\xa0wet"))
    quoted = TEXTS["cfn"].replace(" ", "\xa0").replace("[a", '["\xa0a\xa0z"')
    assert read("cfn", quoted).variables[0].values == ("\xa0a\xa0z", "b")


def test_a_comment_after_the_last_ergo_table_is_not_its_names():
    assert [v.name for v in read("erg", "2 1 1 0 0 1 1 1 1 # done").variables] == ["0", "1"]


@pytest.mark.parametrize("format", ["uai", "LG", "erg", "wcnf"])
def test_decimal_commas(format):
    assert contents(read(format, TEXTS[format].replace(".", ","))) == contents(read(format, TEXTS[format]))


def test_other_numbers_show_that_a_comma_is_no_thousands_mark():
    [relation] = read("uai", "MARKOV 1 2 1 1 0 2 1,250 0,5").relations
    assert relation.costs.tolist() == pytest.approx([-math.log(1.25), math.log(2)])


@pytest.mark.parametrize(
    ("format", "text", "cause"),
    [
        ("uai", "MARKOV 1 2 1 1 0 2\n1,250 3", "'1,250' may be a decimal or a number in thousands"),
        ("uai", "MARKOV 1 2 1 1 0 2\n1,250 0.5", "'1,250' may be"),
        ("uai", "MARKOV 1 2 1 1 0 2\n1.250 0,5", "'1.250' may be"),
        ("wcnf", "h 1 0\n12,000 -1 0", "'12,000' may be"),
        ("wcnf", "h 1 0\n12\u202f500 -1 0", "may be one number or several"),
        ("uai", "MARKOV 1 2 1 1 0 2\n1 \x1a 1", "expected a probability"),
    ],
)
def test_ambiguous_numbers_are_refused(format, text, cause):
    with pytest.raises(FormatError, match=f"line 2: .*{cause}"):
        read(format, text)


def test_a_zip_is_read_by_its_one_model(write):
    packed = zipped({"d/": "", "d/m.LG": UAI, "d/README.md": "x", "__MACOSX/d/._m.LG": "\0"})
    assert (
        contents(load(write("all.zip", packed))) == contents(read(None, packed)) == contents(read("LG", UAI))
    )


def test_archives_that_are_refused(write):
    with tarfile.open(fileobj=(tar := io.BytesIO()), mode="w:gz") as archive:
        archive.addfile(tarfile.TarInfo("m.uai"))
    for packed, cause in [
        (zipped({"a.uai": UAI, "b.wcsp": "", "c.md": ""}), "2 files, 'a.uai', 'b.wcsp'; unpack it"),
        (zipped({}), "holds no file"),
        (zipped({"a.uai": UAI})[:-9], "damaged, or not a .zip"),
        (lzma.compress(UAI.encode(), lzma.FORMAT_ALONE)[:-9], "damaged, or not a .lzma"),
        (tar.getvalue(), "a tar archive"),
    ]:
        with pytest.raises(FormatError, match=f"m.uai.zip: .*{cause}"):
            load(write("m.uai.zip", packed))


@pytest.mark.parametrize(
    ("model", "evidence"),
    [
        ("m.uai.txt", "m.uai.evid"),
        ("m.uai.txt", "m.uai.evid.txt"),
        ("m.uai.txt", "m.evid"),
        ("m.uai.lzma", "m.uai.evid.lzma"),
        ("m.uai.zip", "m.evid"),
        ("m.zip", "m.evid"),
        ("m.v2.zip", "inner.uai.evid"),
    ],
)
def test_evidence_follows_such_names(write, model, evidence):
    path = write(model, zipped({"inner.uai": UAI}) if model.endswith("zip") else UAI)
    write("other.evid", "1 0 0")
    assert sibling_evidence(path) is None
    assert write(evidence, "1\xa01\xa01 // wet\x1a") == sibling_evidence(path)
    assert load(path, sibling_evidence(path)).observed == {1: 1}


def test_a_zip_may_hold_the_evidence_too(write):
    path = write("m.zip", zipped({"m.uai": UAI, "m.uai.evid": "1 0 1"}))
    assert (load(path).observed, load(path, sibling_evidence(path)).observed) == ({}, {0: 1})


@pytest.mark.parametrize("text", ["", " \r\n", "# none\n", "\ufeff", "\x1a", gzip.compress(b"", mtime=0)])
def test_empty_evidence(write, text):
    assert load(write("m.uai", UAI), write("m.evid", text)).observed == {}


def test_pairs_with_no_count(write, caplog):
    model = write("m.uai", UAI)
    assert load(model, write("e.evid", "1\n1\n0 1")).observed == {0: 1}
    assert not caplog.text
    assert load(model, write("e.evid", "1 1\n0 1")).observed == {0: 1}
    assert "if they are a pair too, put 2 on a line before them" in caplog.text
    with pytest.raises(FormatError, match="pairs with no count; put 2"):
        load(model, write("e.evid", "0 1\n1 1"))


@pytest.mark.parametrize(("ending", "start"), [("zip", b"PK"), ("lzma", b"]"), ("txt", b"flowcsp")])
def test_saving_under_such_names(tmp_path, ending, start):
    flowcsp.save(problem := read("wcsp", TEXTS["wcsp"]), path := tmp_path / f"m.wcsp.{ending}")
    assert path.read_bytes().startswith(start)
    assert contents(load(path))[1:] == contents(problem)[1:]
