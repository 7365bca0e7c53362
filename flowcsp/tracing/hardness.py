"""What makes a problem hard, in the model's names: a search's conflicts, and an order's widest bucket."""

from collections import Counter

import numpy as np

from flowcsp.graph.describe import as_float, cluster_of
from flowcsp.graph.events import NO_CLUSTER, Cluster, Conflicts
from flowcsp.host.text import printable
from flowcsp.kernels.arrays.algebra import Array
from flowcsp.kernels.arrays.flat import FlatNetwork
from flowcsp.model.network import Network
from flowcsp.model.relations import Scope
from flowcsp.presolve.reduced import Reduced

MOST_NAMED = 32
"""The constraints, and the variables, that one event lists."""
SHOWN = 4
"""The variables that are shown beside a constraint's name."""


def most_conflicts(flat: FlatNetwork, scope: Scope, counts: Array) -> tuple[dict[str, int], dict[str, int]]:
    """From each table's conflicts to the worst constraints and variables, with numbers in place of names."""
    by_variable = np.bincount(flat.scopes, np.repeat(counts, np.diff(flat.scope_starts)), len(scope))
    constraints: Counter[str] = Counter()
    for table in _highest(counts):
        constraints[str(flat.sources[table])] += int(counts[table])
    return dict(constraints), {
        str(scope[column]): int(by_variable[column]) for column in _highest(by_variable)
    }


def named(event: Conflicts, network: Network) -> Conflicts:
    """With names for the numbers. `network` is the one that the search's flat network was made from."""
    constraints: Counter[str] = Counter()
    for source, count in event.constraints.items():
        constraints[printable(_constraint_name(network, int(source)))] += count
    variables = {printable(network.name_of(int(number))): count for number, count in event.variables.items()}
    return event._replace(constraints=dict(constraints), variables=variables)


def size_left(reduced: Reduced) -> tuple[int, int, int, float, Cluster]:
    """The last five fields of `Simplified`."""
    sizes, buckets = np.diff(reduced.flat.value_starts), reduced.buckets
    counts = int((sizes > 1).sum()), int(sizes[sizes > 1].sum()), len(reduced.flat.sources)
    if buckets is None:
        return *counts, 0.0, NO_CLUSTER
    if not (len(buckets.order) and np.isfinite(buckets.cells).all()):  # A very wide separator is not listed.
        return *counts, as_float(reduced.cells), NO_CLUSTER
    starts, widest = buckets.separator_starts, int(np.diff(buckets.separator_starts).argmax())
    scope = [int(buckets.order[widest]), *buckets.separators[starts[widest] : starts[widest + 1]].tolist()]
    return *counts, as_float(reduced.cells), cluster_of(reduced.network, sizes.tolist(), scope)


def _highest(counts: Array) -> list[int]:
    (places,) = counts.nonzero()
    return list(places[np.argsort(-counts[places], kind="stable")[:MOST_NAMED]].tolist())


def _constraint_name(network: Network, source: int) -> str:
    if source < 0:
        return f"from {network.name_of(~source)}"
    name, scope = network.relations[source].name, network.relations[source].scope
    more = f" +{len(scope) - SHOWN}" if len(scope) > SHOWN else ""
    return f"{name} [{','.join(map(network.name_of, scope[:SHOWN]))}{more}]"
