"""Generated problems of a known size."""

import itertools
import math
import random

import numpy as np

import flowcsp


def on_edges(edges, size, seed=0):
    """Random whole costs on the edges of a graph."""
    edges, draws = list(edges), np.random.default_rng(seed)
    problem = flowcsp.Problem()
    for number in range(1 + max(map(max, edges))):
        problem.add_variable(str(number), range(size))
    for edge in edges:
        problem.add_table(map(str, edge), draws.integers(0, 100, (size, size)))
    return problem


def clique(count, size, seed=0):
    return on_edges(itertools.combinations(range(count), 2), size, seed)


def grid(side, size=2, seed=0):
    across = [(v, v + 1) for v in range(side**2) if (v + 1) % side]
    return on_edges(across + [(v, v + side) for v in range(side**2 - side)], size, seed)


def tangle(seed):
    """Too many assignments for brute force, and enough cycles that small buckets do not cover it."""
    rng, draws = random.Random(seed), np.random.default_rng(seed)
    problem = flowcsp.Problem(rng.choice([flowcsp.Weighted(), flowcsp.Weighted(60), flowcsp.Probabilistic()]))
    sizes = [rng.choice([2, 2, 3, 4, 12 if n < 2 else 2]) for n in range(rng.randint(8, 13))]
    names = [problem.add_variable(f"x{n}", range(size)) for n, size in enumerate(sizes)]
    hardness = rng.choice([0, 0.05, 0.2])
    for _ in range(rng.randint(15, 30)):
        scope = rng.sample(range(len(names)), rng.choice([1, 2, 2, 2, 3, 4]))
        table = draws.integers(0, rng.choice([2, 9]), [sizes[n] for n in scope]).astype(float)
        table[draws.random(table.shape) < hardness] = math.inf
        if problem.semiring.name == "probabilistic":
            table = 1 / (1 + table)
        problem.add_table([names[n] for n in scope], table)
    for name, size in zip(names, sizes, strict=True) if seed % 2 else ():  # Then pruning bites.
        liking = draws.integers(0, 3, size) * 4
        problem.add_table(name, 0.5**liking if problem.semiring.name == "probabilistic" else liking)
    for one, other in itertools.islice(itertools.pairwise(rng.sample(names, 4)), rng.randrange(3)):
        problem.require([one, other], lambda a, b: b == a % 2)
    return problem, rng.sample(names, rng.randint(1, 6)) if seed % 3 == 0 else None


def market_split():
    """Cornuéjols and Dawande's problem, with slack: solutions are easy, and a proof is out of reach."""
    rng, problem = random.Random(0), flowcsp.Problem()
    names = [problem.add_variable(f"x{number}", [0, 1]) for number in range(60)]
    for _ in range(7):
        terms = {name: rng.randrange(100) for name in names}
        problem.add_sum(terms, at_least=sum(terms.values()) // 2, at_most=sum(terms.values()) // 2, penalty=1)
    return problem
