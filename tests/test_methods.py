"""Every exact method against brute force."""

import random

import pytest
from brute import EXACT, SEMIRINGS, assert_ranked, random_case

import flowcsp
from flowcsp.compilers import METHODS
from flowcsp.compilers.registry import need_of
from flowcsp.model.network import lower

every_method = pytest.mark.parametrize("method", EXACT)
every_semiring = pytest.mark.parametrize("semiring", SEMIRINGS)


def check(case, k, **options):
    if need_of(lower(case.problem)) in METHODS[options["method"]].serves:
        assert_ranked(case, flowcsp.solve(case.problem, k, **options), k, options.get("over"))
    else:
        with pytest.raises(flowcsp.OptionError, match=r"cannot serve .* these can: auto"):
            flowcsp.solve(case.problem, k, **options)


@every_method
@every_semiring
def test_complete_assignments(method, semiring):
    for seed in range(30):
        case, k = random_case(seed, semiring), [1, 2, 7, 150, 5000][seed % 5]
        check(case, k, method=method, fuse=seed % 4 > 0, compiled=seed % 3 == 0)


@every_method
@every_semiring
def test_over_chosen_variables(method, semiring):
    for seed in range(100, 120):
        case, k, rng = random_case(seed, semiring), [1, 4, 500][seed % 3], random.Random(seed)
        over = rng.sample(list(case.domains), rng.randint(0, len(case.domains)))
        check(case, k, method=method, over=over, compiled=seed % 2 == 0)
