"""The networks and files of pgmpy and pyAgrum themselves, and their answers."""

import itertools
import warnings

import numpy as np
import pytest

import flowcsp

with warnings.catch_warnings():
    warnings.simplefilter("ignore")
    pyagrum = pytest.importorskip("pyagrum")
    pytest.importorskip("pgmpy")
    from pgmpy import readwrite
    from pgmpy.factors.discrete import DiscreteFactor, NoisyORCPD, TabularCPD
    from pgmpy.inference import VariableElimination
    from pgmpy.models import DiscreteBayesianNetwork, DiscreteMarkovNetwork, LinearGaussianBayesianNetwork

STATES = {"a": "xyz", "b": "lh", "c": "pqrs", "d": "tf", "e": "uvw", "f": "mn"}
PARENTS = {"a": "", "b": "", "c": "ba", "d": "cab", "e": "c", "f": "ed"}
TABLES = {
    name: np.random.default_rng(ord(name)).dirichlet(
        np.ones(len(STATES[name])), [len(STATES[p]) for p in parents]
    )
    for name, parents in PARENTS.items()
}
EVIDENCE, ASKED = {"f": "m", "b": "h"}, ["a", "d"]


def in_pgmpy():
    network = DiscreteBayesianNetwork([(p, name) for name, parents in PARENTS.items() for p in parents])
    for name, parents in PARENTS.items():
        size, names = len(STATES[name]), {v: list(STATES[v]) for v in (name, *parents)}
        sizes = [len(STATES[parent]) for parent in parents]
        network.add_cpds(
            TabularCPD(name, size, TABLES[name].reshape(-1, size).T, list(parents), sizes, names)
        )
    return network


def in_pyagrum():
    network = pyagrum.BayesNet()
    for name, parents in PARENTS.items():
        network.add(pyagrum.LabelizedVariable(name, "", list(STATES[name])))
        for parent in parents:
            network.addArc(parent, name)
        for row in itertools.product(*(range(len(STATES[parent])) for parent in parents)):
            network.cpt(name)[dict(zip(parents, row, strict=True))] = TABLES[name][row].tolist()
    return network


def assert_answers_as_both(problem):
    """Files have as few as six digits."""
    problem.observe(EVIDENCE)
    elimination, propagation = VariableElimination(in_pgmpy()), pyagrum.LazyPropagation(in_pyagrum())
    propagation.setEvidence(EVIDENCE)
    propagation.addJointTarget(set(ASKED))
    joint = propagation.jointPosterior(set(ASKED))
    theirs = elimination.query(ASKED, EVIDENCE, show_progress=False)
    ranked = flowcsp.solve(problem, 9, over=ASKED, sum_out=True, posterior=True)
    assert len(ranked) == 6
    for solution in ranked:
        assert solution.posterior == pytest.approx(theirs.get_value(**solution.assignment), abs=1e-5)
        assert solution.posterior == pytest.approx(joint[solution.assignment], abs=1e-5)
    propagation.addAllTargets()
    for name, shares in flowcsp.marginals(problem, over=sorted(STATES.keys() - EVIDENCE)).items():
        assert list(shares) == list(STATES[name])
        assert list(shares.values()) == pytest.approx(propagation.posterior(name).tolist(), abs=1e-5)
        assert list(shares.values()) == pytest.approx(elimination.query([name], EVIDENCE).values, abs=1e-5)
    best = flowcsp.solve(problem, posterior=True)[0]
    assert best.posterior == pytest.approx(2 ** propagation.mpeLog2Posterior()[1], abs=1e-5)


@pytest.mark.parametrize("build", [in_pgmpy, in_pyagrum])
def test_their_objects(build):
    assert_answers_as_both(flowcsp.load(build()))


@pytest.mark.parametrize("format", ["BIF", "XMLBIF", "NET", "XDSL"])
def test_files_that_pgmpy_writes(format, tmp_path):
    getattr(readwrite, f"{format}Writer")(in_pgmpy()).write(str(path := tmp_path / f"n.{format.lower()}"))
    assert_answers_as_both(flowcsp.load(path))


@pytest.mark.parametrize("format", ["bif", "bifxml", "net", "xdsl"])
def test_files_that_pyagrum_writes(format, tmp_path, caplog):
    pyagrum.saveBN(in_pyagrum(), str(path := tmp_path / f"n.{format}"))
    assert_answers_as_both(flowcsp.load(path))
    assert ("first parent changing fastest" in caplog.text) == (format == "xdsl")


def test_a_layout_settles_the_order_of_an_xdsl_file(tmp_path, caplog):
    pyagrum.saveBN(in_pyagrum(), str(path := tmp_path / "n.xdsl"))
    assert_answers_as_both(flowcsp.load(path, layout="pyagrum"))
    as_pgmpy_reads_it = flowcsp.load(readwrite.XDSLReader(str(path)).get_model())
    assert flowcsp.solve(flowcsp.load(path, layout="standard"))[0].cost == pytest.approx(
        flowcsp.solve(as_pgmpy_reads_it)[0].cost
    )
    assert "first parent" not in caplog.text


def test_pyagrums_intervals_in_a_net_file(tmp_path):
    pyagrum.saveBN(network := pyagrum.fastBN("a[0,0.5,1]->b[1,3]"), str(path := tmp_path / "n.net"))
    assert flowcsp.load(path).variables[0].values == network.variable("a").labels()


def test_pgmpys_tables_are_matched_by_label():
    network = DiscreteBayesianNetwork([(1, 2)])
    network.add_cpds(TabularCPD(1, 2, [[0.9], [0.1]], state_names={1: [True, False]}))
    with pytest.raises(flowcsp.ModelError, match="2 has no CPD"):
        flowcsp.load(network)
    network.add_cpds(TabularCPD(2, 2, [[1, 0], [0, 1]], [1], [2], {1: [False, True], 2: ["no", "yes"]}))
    assert flowcsp.marginals(flowcsp.load(network))["2"]["yes"] == pytest.approx(0.9)
    assert flowcsp.solve(flowcsp.load(network, {"2": "no"}))[0].assignment == {"1": False, "2": "no"}


def test_markov_networks():
    network = DiscreteMarkovNetwork([("a", "b")])
    network.add_factors(DiscreteFactor(["a", "b"], [2, 3], [1, 2, 3, 4, 5, 6]))
    assert flowcsp.marginals(flowcsp.load(network))["b"][2] == pytest.approx(9 / 21)
    field = pyagrum.fastMRF("a[3]--b--c;c--d[4]")
    expected = pyagrum.ShaferShenoyMRFInference(field).posterior("d").tolist()
    assert list(flowcsp.marginals(flowcsp.load(field))["d"].values()) == pytest.approx(expected)


def test_their_other_models_are_refused():
    for model in (LinearGaussianBayesianNetwork([("a", "b")]), pyagrum.InfluenceDiagram()):
        with pytest.raises(flowcsp.OptionError, match=f"not {type(model).__name__}"):
            flowcsp.load(model)


def assert_same_posteriors(network, evidence):
    inference = pyagrum.VariableElimination(network)
    inference.setEvidence(evidence)
    ours = flowcsp.marginals(flowcsp.load(network, evidence))
    for name in network.names() - evidence.keys():
        assert list(ours[name].values()) == pytest.approx(inference.posterior(name).tolist(), abs=1e-9)


def with_causes(sizes):
    network = pyagrum.fastBN(";".join(f"{name}[{size}]" for name, size in zip("abc", sizes, strict=True)))
    for name, size in zip("abc", sizes, strict=True):
        network.cpt(name).fillWith(np.random.default_rng(ord(name)).dirichlet(np.ones(size)).tolist())
    return network


@pytest.mark.parametrize("kind", ["NoisyOR", "NoisyORNet", "NoisyORCompound", "NoisyAND", "Logit"])
def test_pyagrum_computes_the_entries_of_a_noisy_node(kind):
    network = with_causes([2, 2, 2])
    getattr(network, f"add{kind}")(pyagrum.RangeVariable("effect", "", 0, 1), 0.1)
    for name, weight in zip("bca", [0.2, 0.9, 0.5], strict=True):
        network.addWeightedArc(name, "effect", weight)
    for evidence in ({}, {"effect": "1"}, {"effect": "0", "b": "1"}):
        assert_same_posteriors(network, evidence)


@pytest.mark.parametrize(
    "kind", ["OR", "AND", "EXISTS", "FORALL", "MAX", "MIN", "COUNT", "MEDIAN", "AMPLITUDE", "SUM"]
)
def test_pyagrum_computes_the_entries_of_an_aggregator(kind):
    network, largest = with_causes([2, 3, 4]), 1 if kind in ("OR", "AND", "EXISTS", "FORALL") else 3
    getattr(network, f"add{kind}")(pyagrum.RangeVariable("effect", "", 0, largest))
    for name in "bca":
        network.addArc(name, "effect")
    for evidence in ({}, {"effect": "1"}):
        assert_same_posteriors(network, evidence)


def test_a_computed_table_that_is_too_large_is_refused():
    network = pyagrum.BayesNet()
    network.addNoisyOR(pyagrum.RangeVariable("effect", "", 0, 1), 0.1)
    for number in range(40):
        network.add(f"cause{number}", 2)
        network.addWeightedArc(f"cause{number}", "effect", 0.5)
    with pytest.raises(flowcsp.ModelError, match=r"'effect' has .* entries, past the limit"):
        flowcsp.load(network)


def test_a_rounding_error_in_an_object_is_zero(caplog):
    network = pyagrum.fastBN("a[2]")
    network.cpt("a").fillWith([1, -1e-7])
    assert [found.value for found in flowcsp.solve(flowcsp.load(network), 2)] == [1]
    assert "P(a): the negative probability -1e-07" in caplog.text


def test_the_noisy_or_of_pgmpy():
    network = DiscreteBayesianNetwork([("a", "e"), ("b", "e")])
    for name, chance in [("a", 0.3), ("b", 0.1)]:
        network.add_cpds(TabularCPD(name, 2, [[1 - chance], [chance]], state_names={name: ["False", "True"]}))
    network.add_cpds(NoisyORCPD("e", [0.9, 0.2], ["b", "a"]))
    shares = flowcsp.marginals(flowcsp.load(network))
    assert shares["e"]["True"] == pytest.approx(1 - (1 - 0.1 * 0.9) * (1 - 0.3 * 0.2))


@pytest.mark.parametrize("arcs", [[("a", "a")], [("a", "b"), ("b", "a")]])
def test_a_cycle_that_pgmpy_did_not_check_is_refused(arcs):
    network = DiscreteBayesianNetwork()
    for parent, child in arcs:
        pytest.importorskip("networkx").DiGraph.add_edge(network, parent, child)
    network.add_cpds(*(TabularCPD(child, 2, [[0.5], [0.5]]) for _, child in arcs))
    with pytest.raises(flowcsp.ModelError, match="directed cycle"):
        flowcsp.load(network)
