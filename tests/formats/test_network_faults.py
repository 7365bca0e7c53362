"""Cycles, overflow and rounding errors, in every format of Bayesian networks."""

import io
import math

import pytest

import flowcsp

NAMED = ("bif", "xmlbif", "net", "xdsl")
FORMATS = (*NAMED, "erg", "uai")
EVEN = "0.5 0.5 0.5 0.5"


def text_of(format, parents, tables):
    """Each variable has two values, at most one parent, and a line for its table."""
    lines = {"xmlbif": ["<BIF><NETWORK>"], "xdsl": ["<smile><nodes>"]}.get(format, [""])
    families = [(f"v{v}", "" if p is None else f"v{p}", tables[v].split()) for v, p in enumerate(parents)]
    for name, parent, entries in families:
        table = " ".join(entries)
        if format == "bif":
            lines[0] += f"variable {name} {{ type discrete [2] {{ t, f }}; }} "
            rows = "(t) {}, {}; (f) {}, {};".format(*entries) if parent else f"table {table};"
            lines.append(f"probability ( {name} {parent and '|'} {parent} ) {{ {rows} }}")
        elif format == "xmlbif":
            lines[0] += f"<VARIABLE><NAME>{name}</NAME><OUTCOME>t</OUTCOME><OUTCOME>f</OUTCOME></VARIABLE>"
            given = parent and f"<GIVEN>{parent}</GIVEN>"
            lines.append(f"<DEFINITION><FOR>{name}</FOR>{given}<TABLE>{table}</TABLE></DEFINITION>")
        elif format == "net":
            lines[0] += f'node {name} {{ states = ("t" "f"); }} '
            lines.append(f"potential ({name} | {parent}) {{ data = ({table}); }}")
        elif format == "xdsl":
            inside = f'<state id="t"/><state id="f"/><parents>{parent}</parents>'
            lines.append(f'<cpt id="{name}">{inside}<probabilities>{table}</probabilities></cpt>')
        else:
            lines.append(f"{len(entries)} {table}")
    if format in ("erg", "uai"):
        scopes = [[p] * (p is not None) + [v] * (format == "uai") for v, p in enumerate(parents)]
        count, listed = len(parents), " ".join(" ".join(map(str, [len(scope), *scope])) for scope in scopes)
        sizes = f"{count} {'2 ' * count}"
        lines[0] = f"BAYES {sizes} {count} {listed}" if format == "uai" else f"{sizes} {listed}"
    return "\n".join(lines) + {"xmlbif": "</NETWORK></BIF>", "xdsl": "</nodes></smile>"}.get(format, "")


def read(text, format):
    return flowcsp.load(io.BytesIO(text.encode()), format=format)


@pytest.mark.parametrize("format", [*NAMED, "erg"])
@pytest.mark.parametrize("parents", [[0], [1, 0], [2, 3, 1, 2]])
def test_a_cycle_is_refused(format, parents):
    with pytest.raises(flowcsp.FormatError, match=r"line \d: .*directed cycle"):
        read(text_of(format, parents, [EVEN] * len(parents)), format)


def test_a_bayes_file_with_a_cycle_is_read_as_markov(caplog):
    problem = read(text_of("uai", [1, 0], ["0.9 0.1 0.1 0.9"] * 2), "uai")
    assert flowcsp.solve(problem)[0].value == pytest.approx(0.81)
    assert "directed cycle, '0' -> '1' -> '0'" in caplog.text


@pytest.mark.parametrize("format", FORMATS)
def test_children_may_come_before_their_parents(format, caplog):
    problem = read(text_of(format, [1, 2, None], [EVEN, EVEN, "0.2 0.8"]), format)
    assert flowcsp.solve(problem)[0].value == pytest.approx(0.2)
    assert not caplog.text


@pytest.mark.parametrize("format", FORMATS)
@pytest.mark.parametrize("entry", ["-1e-7", "-0.00001", "-2.220446049250313E-16", "-1e-400"])
def test_a_rounding_error_below_zero_is_zero(format, entry, caplog):
    problem = read(text_of(format, [None, 0], ["0.25 0.75", f"1 -0.0 {entry} 1"]), format)
    assert [found.value for found in flowcsp.solve(problem, 4)] == pytest.approx([0.75, 0.25])
    [warning] = caplog.messages
    assert warning.endswith(
        f"line 3: the negative probability '{entry}' is taken for a rounding error and read as 0"
    )


@pytest.mark.parametrize("format", FORMATS)
@pytest.mark.parametrize("entry", ["-0.01", "nan", "-nan", "inf", "1_0", "\uff11", "0x1", "1e400"])
def test_what_is_no_probability_is_refused(format, entry):
    text = text_of(format, [None, 0], ["0.25 0.75", f"1 0 {entry} 1"])
    if entry == "1e400" and format not in NAMED:
        assert flowcsp.solve(read(text, format))[0].cost == pytest.approx(
            -math.log(0.75) - 400 * math.log(10)
        )
        return
    with pytest.raises(flowcsp.FormatError, match="line 3: expected a probability"):
        read(text, format)


def noisy_max(parameters):
    states = '<state id="t"/><state id="f"/>'
    return read(
        f'<smile><nodes><cpt id="a">{states}<probabilities>1 0</probabilities></cpt><noisymax id="b">{states}'
        f"<parents>a</parents><strengths>0 1</strengths><parameters>{parameters}</parameters></noisymax>"
        "</nodes></smile>",
        "xdsl",
    )


def test_a_noisy_max_neither_underflows_nor_overflows():
    costs = [found.cost for found in flowcsp.solve(noisy_max("1 1e-400 0 1 1 1e-200"), 2)]
    assert costs == pytest.approx([0, 600 * math.log(10)])
    assert flowcsp.solve(noisy_max("0 1e200 0 1 0 1e200"))[0].cost == pytest.approx(-400 * math.log(10))
    with pytest.raises(flowcsp.FormatError, match=r"overflows.*1e400"):
        noisy_max("0.9 0.1 0 1e400 0 1")


@pytest.mark.parametrize("name", ["Worn(p1)", "Feeds(p1,t2)", "f(g(a), b)", "x[1]", "on(a)_2", "bin[0,5)"])
def test_brackets_in_hugin_names(name):
    text = text_of("net", [None, 0], ["0.25 0.75", "0.5 0.5 0.9 0.1"])
    for tight in (text, text.replace(" | )", ")").replace(" | ", "|")):
        [best] = flowcsp.solve(read(tight.replace("v0", name).replace("v1", f"not_{name}"), "net"))
        assert (best.value, best.assignment) == (pytest.approx(0.675), {name: "f", f"not_{name}": "t"})
