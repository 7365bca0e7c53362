"""toulbar2's global and arithmetic cost functions, each stated as sums, all-different or an automaton.

A keyword's function reads its parameters, which come in the same order in `.wcsp` and `.cfn`, and adds its
constraints. Values are positions, and costs are whole numbers of the file's last decimal place.
"""

from collections.abc import Callable, Mapping
from functools import partial

from flowcsp.errors import ModelError
from flowcsp.formats.common.source import quote
from flowcsp.formats.cost_networks.keywords import cardinality, linear, regular
from flowcsp.formats.cost_networks.keywords.parameters import Parameters
from flowcsp.formats.cost_networks.keywords.target import Target

KEYWORDS: Mapping[str, Callable[[Parameters, Target], None]] = {
    **{sign: partial(linear.comparison, sign) for sign in (">=", ">", "<=", "<", "=")},
    "disj": linear.disj,
    "sdisj": linear.sdisj,
    "knapsack": linear.knapsack,
    "knapsackc": linear.knapsackc,
    "knapsackp": linear.knapsackp,
    "knapsackv": linear.knapsackv,
    "clique": linear.clique,
    "wsum": linear.wsum,
    "wvarsum": linear.wvarsum,
    **dict.fromkeys(["wdiverse", "whdiverse", "wtdiverse"], linear.wdiverse),
    **dict.fromkeys(["samong", "samongdp"], cardinality.samong),
    "wamong": cardinality.wamong,
    "wvaramong": cardinality.wvaramong,
    "salldiff": partial(cardinality.salldiff, ("var", "dec", "decbi")),
    "salldiffdp": partial(cardinality.salldiff, ("var",)),
    "salldiffkp": partial(cardinality.salldiff, ("hard",)),
    **dict.fromkeys(["walldiff", "walldifferent"], cardinality.walldiff),
    "alldiff": cardinality.alldiff,
    "sgcc": partial(cardinality.sgcc, ("var", "dec", "wdec")),
    "sgccdp": cardinality.sgccdp,
    "sgcckp": partial(cardinality.sgcc, ("hard",)),
    "wgcc": cardinality.wgcc,
    "gcc": cardinality.gcc,
    "ssame": cardinality.ssame,
    "wsame": cardinality.wsame,
    "wsamegcc": cardinality.wsamegcc,
    "sregular": partial(regular.sregular, ("var", "edit")),
    "sregulardp": partial(regular.sregular, ("var",)),
    "wregular": regular.wregular,
    "woverlap": regular.woverlap,
    **dict.fromkeys(["max", "smaxdp"], regular.maximum),
}

REFUSED = {
    **dict.fromkeys(["sgrammar", "sgrammardp"], "a grammar"),
    **dict.fromkeys(["MST", "smstdp"], "a spanning tree"),
    **dict.fromkeys(["wcsp", "cfnconstraint"], "a nested network"),
}


def read_function(at: int, keyword: str, parameters: Parameters, target: Target) -> None:
    """Read the parameters of the keyword at word `at`, and add its constraints to the target."""
    error, shown = partial(parameters.tokens.error, at), quote(keyword.encode(errors="replace"))
    if keyword in REFUSED:
        raise error(f"the global cost function {shown}, {REFUSED[keyword]}, is not supported")
    if keyword not in KEYWORDS:
        raise error(f"there is no cost function {shown}; the keywords are {' '.join(KEYWORDS)}")
    try:
        KEYWORDS[keyword](parameters, target)
    except ModelError as cause:
        raise error(f"{shown}: {cause}") from None
