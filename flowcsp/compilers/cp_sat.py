"""OR-Tools' CP-SAT, on the same integer linear program as `lp`: clause learning, cuts and local search."""

from flowcsp.compilers.engine import Engine, Profile
from flowcsp.compilers.lp import on_program
from flowcsp.graph.graph import Graph
from flowcsp.graph.specs.linear import CpSatSearch
from flowcsp.graph.specs.portfolio import Turn
from flowcsp.model.network import Network
from flowcsp.options import Options
from flowcsp.tuning import Work


def _compile(network: Network, options: Options, work: Work) -> Graph:
    return on_program(network, options, "cp-sat", lambda program: CpSatSearch(program, int(options.seed)))


def _turn(profile: Profile) -> Turn | None:
    tuning = profile.tuning
    if not profile.mostly_tables:
        return Turn(2, beside=True, why="the constraints are mostly rows")
    if (profile.network.globals and profile.network.cells <= tuning.rows_most_cells) or profile.nogoods:
        return Turn(5, tuning.round_lesser_share, tuning.cp_sat_joins_tables, True, "the search is long")
    return None


ENGINE = Engine(_compile, "problem", _turn, "ortools")
