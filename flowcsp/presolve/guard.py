"""Self-checks of presolving: a reduced network must give the witnesses their stated costs."""

import math
from dataclasses import replace

import numpy as np

from flowcsp.kernels.arrays.algebra import Array, Cost
from flowcsp.kernels.arrays.flat import EliminatedBuckets, FlatNetwork
from flowcsp.kernels.jit import load
from flowcsp.model.flattening import incidence_of
from flowcsp.model.network import Network
from flowcsp.model.relations import Dense
from flowcsp.model.witnesses import fault
from flowcsp.presolve.cost_shifting import copied


def check_network(network: Network) -> None:
    """Check the known solutions and one arbitrary witness in a network whose domains are not pruned."""
    values, costs, known = network.witnesses
    for witness in [*range(known), len(costs) - 1] if costs else ():
        row = values[witness].tolist()
        terms = [
            relation.costs[tuple([row[variable] for variable in relation.scope])]
            if isinstance(relation, Dense)
            else relation.at(values[witness, None][:, relation.scope])[0]
            for relation in (*network.relations, *network.globals)
        ]
        price = network.algebra.product(terms)
        if price != costs[witness] and not abs(price - costs[witness]) <= network.scorer.rounding:
            raise _mispriced("tabulating", price, costs[witness])


def check_flat(
    step: str, flat: FlatNetwork, network: Network, upper_bound: float, eliminated: Array | None = None
) -> None:
    """Check that each witness under the upper bound keeps its values and cost, and no other drops under it.

    Where variables have been eliminated, the network gives their best completion, which may cost less.
    """
    values, costs, _ = network.witnesses
    slack = network.scorer.rounding
    for row, cost in zip(values, costs, strict=True):
        if eliminated is not None:
            row = row.copy()
            row[eliminated] = flat.origins[flat.value_starts[eliminated]]
        price = load("presolve.checking").price(flat, row, np.empty_like(row))
        too_high = cost + slack < upper_bound and not price <= cost + slack
        if too_high or (eliminated is None and not price >= min(cost, upper_bound) - slack):
            raise _mispriced(step, price, cost)


def with_hidden_values(flat: FlatNetwork, stated: Array) -> Array | None:
    """A solution with the values that it implies for the hidden variables. None if the network lacks it."""
    values, count = flat.value_starts[len(stated)], len(flat.value_starts) - 1
    if count == len(stated):
        return stated.astype(np.int64)
    fixed = copied(flat)
    others = flat.origins[:values] != np.repeat(stated, np.diff(flat.value_starts[: len(stated) + 1]))
    fixed.unary[:values][others] = math.inf
    load("presolve.arc_consistency").forbid_unsupported(fixed, incidence_of(flat), math.inf)
    left = np.flatnonzero(fixed.unary < math.inf)
    one_each = np.array_equal(np.searchsorted(flat.value_starts, left, "right") - 1, np.arange(count))
    return flat.origins[left] if one_each else None


def witnessing(network: Network, flat: FlatNetwork, solution: Array) -> Network:
    """The network with one more witness: a solution, which `flat` must have if it has them all."""
    (cost,), witnesses = network.scorer.totals(solution[None]), network.witnesses
    if not cost < network.problem.semiring.limit or not witnesses.costs:
        return network
    if (row := with_hidden_values(flat, solution)) is None:
        raise _mispriced("pruning", math.inf, cost)
    values = np.vstack([witnesses.values, row])
    return replace(network, witnesses=witnesses._replace(values=values, costs=(*witnesses.costs, cost)))


def check_buckets(eliminated: EliminatedBuckets, network: Network) -> None:
    """No bucket's message may exceed the bucket's own tables. This tests forbidden witnesses too."""
    for row in network.witnesses.values:
        place = load("presolve.checking").overpriced_bucket(eliminated, row, np.empty_like(row))
        if place >= 0:
            raise fault(
                f"eliminating {network.name_of(eliminated.variables[place])!r} raised an assignment's cost"
            )


def known_solutions_in(flat: FlatNetwork, network: Network, eliminated: Array) -> tuple[Array, Array]:
    """The known solutions that a flat network has kept, as positions in its domains, and their costs."""
    values = network.witnesses.values[: network.witnesses.known].copy()
    values[:, eliminated] = flat.origins[flat.value_starts[eliminated]]
    places = np.empty_like(values)
    prices = np.array(
        [load("presolve.checking").price(flat, *rows) for rows in zip(values, places, strict=True)]
    )
    return places[prices < math.inf], prices[prices < math.inf]


def _mispriced(step: str, price: Cost, cost: Cost) -> Exception:
    return fault(f"after {step}, an assignment that costs {cost} is priced at {price}")
