"""XMLBIF, Hugin's and GeNIe's files, and the quick way through regular `.bif` files."""

import io
import itertools
import math
import random
from pathlib import Path

import numpy as np
import pytest

import flowcsp
from flowcsp import FormatError, OptionError
from flowcsp.formats.bayesian import bif, bif_regular
from flowcsp.formats.common.source import Source

XMLBIF = """<?xml version="1.0" encoding="US-ASCII"?>
<!DOCTYPE BIF [ <!ELEMENT BIF ( NETWORK )*> <!ATTLIST VARIABLE TYPE (nature|decision|utility) "nature"> ]>
<BIF VERSION="0.3"><NETWORK><NAME>n</NAME>
<VARIABLE><NAME>a</NAME><OUTCOME>&lt;5%</OUTCOME><OUTCOME> très haut </OUTCOME></VARIABLE>
<VARIABLE><NAME>b</NAME><OUTCOME>x</OUTCOME><OUTCOME>y</OUTCOME></VARIABLE>
<VARIABLE><NAME>c</NAME><OUTCOME>t</OUTCOME><OUTCOME>f</OUTCOME></VARIABLE>
<DEFINITION><FOR>a</FOR><TABLE>0.25 0.75</TABLE></DEFINITION>
<DEFINITION><FOR>b</FOR><TABLE>1 0</TABLE></DEFINITION>
<DEFINITION><FOR>c</FOR><GIVEN>a</GIVEN><GIVEN>b</GIVEN><TABLE>
  0.1 0.9 <!-- a comment --> 0.2 0.8
  0.3 0.7 4e-1 0.6
</TABLE></DEFINITION>
</NETWORK></BIF>"""
NET = """% a comment, with "a quote
net { node_size = (80 40); HR_Desc = "a; b } \\" c"; }
discrete node a { label = "100%"; states = ("<5%" "très haut"); position = (1 -2); }
node b { states = (x y ); }
node c { states = ("t" "f"); }
potential (a) { data = ( 0.25 0.75 ); }
potential (b |) { data = (1 0); experience = (3); }
potential ( c | a b ) { model_nodes = (); model_data = ( if (a == "x", Distribution (1, 0), 2) );
  data = ((( 0.1 0.9 )  % a=low
  ( 0.2 0.8 )) (( 0.3 0.7 ) ( 4e-1 0.6 ))); }"""
XDSL = """<smile version="1.0"><nodes>
<cpt id="a"><state id="&lt;5%"/><state id="très haut"/><probabilities>0.25 0.75</probabilities></cpt>
<deterministic id="b"><state id="x"/><state id="y"/><resultingstates>x</resultingstates></deterministic>
<cpt id="c"><state id="t"/><state id="f"/><parents>a b</parents>
<probabilities>0.1 0.9 0.2 0.8
0.3 0.7 4e-1 0.6</probabilities></cpt>
</nodes><extensions><genie app="GeNIe 4"/></extensions></smile>"""
TEXTS = {"xmlbif": XMLBIF, "net": NET, "xdsl": XDSL}


def read(text, format=None, **options):
    return flowcsp.load(io.BytesIO(text.encode()), format=format, **options)


@pytest.mark.parametrize("format", TEXTS)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_each_format_gives_the_same_network(format, encoding, tmp_path, caplog):
    (path := tmp_path / f"MODEL.{format.upper()}").write_bytes(
        TEXTS[format].replace("\n", "\r\n").encode(encoding)
    )
    for problem in (flowcsp.load(path), read(TEXTS[format])):
        assert [v.values for v in problem.variables] == [("<5%", "très haut"), ("x", "y"), ("t", "f")]
        assert [r.scope for r in problem.relations] == [(0,), (1,), (0, 1, 2)]
        entries = np.exp(-np.concatenate([r.costs.ravel() for r in problem.relations]))
        assert entries == pytest.approx([0.25, 0.75, 1, 0, 0.1, 0.9, 0.2, 0.8, 0.3, 0.7, 0.4, 0.6])
    assert not [record for record in caplog.records if record.levelname == "WARNING"]


def test_xml_in_the_encoding_that_it_declares():
    text = XMLBIF.replace("US-ASCII", "ISO-8859-1").encode("latin-1")
    assert flowcsp.load(io.BytesIO(text)).variables[0].values[1] == "très haut"


@pytest.mark.parametrize(
    ("format", "old", "new", "message"),
    [
        ("xmlbif", "4e-1", "four", "line 11: expected a probability"),
        ("xmlbif", "4e-1", "-0.4", "line 11: expected a probability"),
        (
            "xmlbif",
            "4e-1",
            "0,4",
            "line 9: the table of 'c': expected 8 entries, found 9; decimals need a point",
        ),
        ("xmlbif", "<GIVEN>b", "<GIVEN>d", "line 9: .* no variable 'd'"),
        ("xmlbif", "<FOR>b", "<FOR>a", "line 8: 'a' has a second table"),
        (
            "xmlbif",
            "<VARIABLE><NAME>b",
            '<VARIABLE TYPE="decision"><NAME>b',
            "line 5: 'b' is a 'decision' node",
        ),
        ("xmlbif", "</NETWORK></BIF>", "", "line 1[23]: this is not well-formed XML"),
        ("xmlbif", "<!ELEMENT", '<!ENTITY e "0.25"> <!ELEMENT', "line 2: the entity 'e' is not expanded"),
        ("xmlbif", "<!ELEMENT", '<!ENTITY e SYSTEM "other.txt"> <!ELEMENT', "the entity 'e' is not expanded"),
        ("xmlbif", "DEFINITION", "PROBABILITY", "line 7: <PROBABILITY> is from before"),
        ("net", "4e-1", "four", "line 10: expected a probability"),
        ("net", "4e-1", "", "line 9: the table of 'c': expected 8 entries, found 7"),
        ("net", "node b", "continuous node b", "line 4: 'continuous node' is not read"),
        ("net", "(x y );", "(x y )", "line 4: expected NAME = VALUE;"),
        ("net", "(x y )", "(x x)", "line 4: 'b' needs .* no two equal"),
        ("net", "  data = (((", "  other = (((", "line 8: the potential of 'c' has no data; have Hugin"),
        ("net", "potential (a) { data = ( 0.25 0.75 ); }", "", "line 3: 'a' has no table"),
        ("net", "))); }", ")));", "line 10: expected .* found the end of the file"),
        ("xdsl", ">x</res", ">z</res", "line 3: the table of 'b': there is no state 'z'"),
        ("xdsl", "deterministic", "noisyadder", "line 3: 'b' is a <noisyadder> node"),
        ("xdsl", "</nodes>", "</nodes><dynamic/>", "line 7: a dynamic network"),
        ("xdsl", "<parents>a b", "<parents>a a", "line 5: .* named twice"),
        ("xdsl", "smile", "BIF", "line 1: expected <smile>"),
    ],
)
def test_a_bad_file_is_refused_with_its_line(format, old, new, message):
    with pytest.raises(FormatError, match=message):
        read(TEXTS[format].replace(old, new), format)


@pytest.mark.parametrize("format", TEXTS)
def test_a_row_far_from_one_gets_a_warning(format, caplog):
    read(TEXTS[format].replace("0.3 0.7", "0.3 0.07"), format)
    assert "a row of 'c' sums to 0.37" in caplog.text


def test_numbered_and_interval_nodes_are_labelled_by_their_values():
    for values, labels in [("2 4.5", ("2", "4.5")), ("0 1 infinity", ("0-1", "1-infinity"))]:
        text = NET.replace("states = (x y );", f'states = ("" ""); state_values = ({values});')
        assert read(text).variables[1].values == labels


@pytest.mark.parametrize("seed", range(8))
def test_noisy_max_takes_the_earliest_state_that_is_drawn(seed):
    draws = np.random.default_rng(seed)
    sizes, size = draws.integers(2, 4, seed % 4).tolist(), 2 + seed % 3
    rows = [draws.dirichlet(np.ones(size), count) for count in [*sizes, 1]]
    strengths = [draws.permutation(count).tolist() for count in sizes]

    def node(kind, name, count, **parts):
        states = "".join(f'<state id="s{n}"/>' for n in range(count))
        listed = "".join(f"<{tag}>{' '.join(map(str, words))}</{tag}>" for tag, words in parts.items())
        return f'<{kind} id="{name}">{states}{listed}</{kind}>'

    nodes = [node("cpt", f"p{n}", count, probabilities=[1 / count] * count) for n, count in enumerate(sizes)]
    parts = {"strengths": itertools.chain(*strengths), "parameters": np.concatenate(rows).ravel()}
    nodes.append(node("noisymax", "y", size, parents=[f"p{n}" for n in range(len(sizes))], **parts))
    expected = np.zeros((*sizes, size))
    for values in itertools.product(*map(range, sizes)):
        chances = [*(rows[n][strengths[n].index(value)] for n, value in enumerate(values)), rows[-1][0]]
        for drawn in itertools.product(range(size), repeat=len(chances)):
            expected[(*values, min(drawn))] += math.prod(
                row[at] for row, at in zip(chances, drawn, strict=True)
            )
    table = read(f"<smile><nodes>{''.join(nodes)}</nodes></smile>").relations[-1]
    assert np.exp(-table.costs) == pytest.approx(expected)


def test_any_other_object_is_refused():
    for thing in (None, 3, {"a": 1}, flowcsp.Problem(), b"model.bif"):
        with pytest.raises(OptionError, match=f"pgmpy or pyAgrum, not {type(thing).__name__}"):
            flowcsp.load(thing)


def regular_bif(rng):
    sizes, lines = [rng.randint(1, 3) for _ in range(4)], ["// a comment\nnetwork n {\n}"]
    for n, size in enumerate(sizes):
        labels = ", ".join(f"s{at}" for at in range(size))
        lines.append(f"variable v{n} {{\n type discrete [ {size} ] {{ {labels} }};\n property p = 1;\n}}")
    for n, size in enumerate(sizes):
        parents, turn = rng.sample(range(n), rng.randint(0, n)), rng.choice([1, -1])
        lines.append(f"probability ( v{n} {'|' * bool(parents)} {', '.join(f'v{p}' for p in parents)} ) {{")
        for row in itertools.product(*[range(sizes[parent]) for parent in parents[::turn]]):
            weights = [rng.random() for _ in range(size)]
            key = f"({', '.join(f's{at}' for at in row[::turn])})" if parents else "table"
            lines.append(f" {key} {', '.join(f'{w / sum(weights):.3f}' for w in weights)};")
        lines.append("}")
    return "\n".join(lines).encode()


def contents(problem):
    return problem.variables, [(r.scope, r.name, r.costs.tolist()) for r in problem.relations]


@pytest.mark.parametrize("seed", range(20))
def test_whatever_the_quick_bif_reader_takes_the_general_one_reads_alike(seed, caplog):
    rng = random.Random(seed)
    texts = [text := regular_bif(rng)]
    assert bif_regular.read_regular(Source(Path("n.bif"), text))
    for _ in range(150):
        at, added = (
            rng.randrange(len(text)),
            rng.choice([b"", b"", *(bytes([c]) for c in b' ,;()|{}"/#01\n')]),
        )
        texts.append(text[:at] + added + text[at + rng.randint(0, 2) :])
    for source in (Source(Path("n.bif"), text) for text in texts):
        if quick := bif_regular.read_regular(source):
            assert contents(quick) == contents(bif.read_any(source))
    assert not caplog.records
