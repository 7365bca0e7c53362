"""The tuned numbers of the default method, in one immutable table, after CaDiCaL's options.

*Work* is deterministic time: a count of operations, scaled by the cost model below so that one unit takes
about a second on the machine that it was measured on. No number here can change an answer. Each has a range,
from which a property test draws values so that small models cross every threshold.
"""

from dataclasses import dataclass, field
from typing import TypeAlias, TypeVar

Work: TypeAlias = float
Number = TypeVar("Number", int, float)


def _tuned(default: Number, low: Number, high: Number) -> Number:
    return field(default=default, metadata={"range": (low, high)})


@dataclass(frozen=True)
class Tuning:
    # The cost model: operations in one unit of work.
    cost_table_cells: float = _tuned(1e9, 1e-3, 1e10)
    cost_trws_cells: float = _tuned(1e9, 1e3, 1e10)
    """Cells, counted once for each variable of their table."""
    cost_trws_edges: float = _tuned(1.43e7, 1e3, 1e8)
    cost_mini_bucket_cells: float = _tuned(8e7, 1e2, 1e8)
    cost_beam_tuples: float = _tuned(8e6, 1e2, 1e7)
    """A round of `bounded` spends its work on both of these two."""
    cost_support_checks: float = _tuned(3e7, 1e2, 1e8)
    cost_cluster_cells: float = _tuned(2.5e8, 1e3, 1e9)
    """Cells, counted once for each region that their table is linked to."""
    cost_sat_propagations: float = _tuned(1e7, 1e2, 1e8)
    cost_clause_reads: float = _tuned(2e8, 1e2, 1e9)
    cost_enumeration_steps: float = _tuned(3e8, 1e4, 1e9)
    cost_join_rows: float = _tuned(4e6, 1e2, 1e7)

    # Global constraints.
    global_table_cells: int = _tuned(64, 1, 1 << 12)
    """One with at most so many cells becomes a table, not a chain."""
    global_largest_group: int = _tuned(512, 0, 1024)
    """The most variables of an at-most-one that a single hidden variable stands for."""
    chains_most_overlap: float = _tuned(1e12, 1.0, 1e13)
    """If the chains that share some variable have more joint states, no order of elimination is tried."""
    chains_most_links: int = _tuned(600, 0, 10_000)
    """Nor is one if the constraints have more variables than this, each counted for every constraint."""
    chains_quick: Work = _tuned(0.008, 0.0, 0.1)
    """A small problem whose chains take no more than this gets them at once, and no engine on rows."""
    chains_affordable: Work = _tuned(10.0, 0.0, 20.0)
    chains_wait: float = _tuned(0.5, 0.0, 4.0)
    """Chains that take no more than that get a turn once a round has this share of their work."""
    chains_join: Work = _tuned(2.0, 0.0, 4.0)
    """The round from which other chains get a lesser turn."""

    # The engines on rows, and selection.
    rows_a_table: int = _tuned(3, 0, 64)
    """Tables count as rows if they have at most so many costs that are not zero, on average."""
    rows_most_cells: int = _tuned(1 << 18, 0, 1 << 20)
    """Tables with more cells make no linear program that is worth solving."""
    rows_isolated_from: int = _tuned(200_000, 200_000, 1 << 20)
    rows_sent_as: int = _tuned(40, 0, 100)
    """A solver runs in a process of its own, where it can be stopped at once, if its program has so many
    rows, columns and entries, and this many more for each constraint that has to be sent there."""
    lp_few_rows: int = _tuned(64, 0, 1000)
    lp_share: float = _tuned(0.25, 0.01, 1.0)
    lp_least: Work = _tuned(0.25, 0.0, 0.5)
    """Its part of each round. With rows far fewer than variables it goes first, and gets at least this."""
    lp_root_steps: int = _tuned(1 << 24, 1, 1 << 24)
    lp_node_steps: int = _tuned(1 << 18, 1, 1 << 20)
    """With that few rows `lp` enumerates, for so many steps at once at the root, and this many at a node."""
    cp_sat_joins_tables: Work = _tuned(2.0, 0.0, 4.0)
    """The round from which it runs beside the engines on tables."""
    cp_sat_small: int = _tuned(400, 0, 1000)
    cp_sat_large: int = _tuned(100_000, 0, 200_000)
    """In rows, columns and entries. A smaller program begins with one strategy, a larger with a team."""
    cp_sat_alone: Work = _tuned(0.04, 0.0, 0.1)
    cp_sat_apart: Work = _tuned(0.6, 0.0, 1.0)
    """A solve that takes longer than that gets a rival. After this, they start again with local search."""
    cp_sat_wary: Work = _tuned(12.0, 0.0, 20.0)
    """So long, a program that is large but too slow to send to a process of its own gets no relaxation."""
    cp_sat_listing: Work = _tuned(0.05, 0.001, 0.1)
    """The first time that a listing of solutions is given, before neighbourhoods are tried."""
    selection_patience: int = _tuned(8, 0, 64)
    """The solutions that may be dropped, beside those wanted, before the relaxation is made tighter."""
    selection_narrow_chain: int = _tuned(6, 0, 16)
    """A broken constraint with at most so many states joins the tables. A wider sum gets a multiplier."""
    selection_multipliers: int = _tuned(24, 0, 32)
    """The most solves that the search for multipliers takes."""
    diverse_most_dropped: int = _tuned(512, 0, 1024)
    diverse_solves: float = _tuned(2.0, 0.0, 8.0)
    """`distance` drops so many from one ranking, for this many solves' work, before it solves for each."""

    # Before the portfolio.
    small_variables: int = _tuned(100, 0, 1000)
    small_cells: int = _tuned(1 << 23, 0, 1 << 24)
    """A problem within both gets plain tables, and needs no compiled kernel."""
    sparse_cells: int = _tuned(1 << 14, 1, 1 << 16)
    sparse_ratio: int = _tuned(64, 1, 256)
    """A list is sparse if its tables would have that many cells, and this many for each number in it."""
    sparse_row_cells: int = _tuned(32, 1, 128)
    """The cells that tables go through in the time that a join takes for a row."""
    sparse_diagram_cells: int = _tuned(1 << 27, 1, 1 << 30)
    """Cells in the tables of sparse lists from which decision diagrams repay their slower operations."""
    shared_cells: int = _tuned(1 << 18, 0, 1 << 20)
    shared_ratio: int = _tuned(4, 1, 16)
    """A tree's tables are not copied if that takes so many cells, this many times the distinct ones."""

    # The schedule's opening.
    tables_without_presolve: Work = _tuned(0.008, 0.0, 0.1)
    """Use full tables straight away if the min-fill order makes them cost at most this."""
    tables_after_ordering: Work = _tuned(0.2, 0.0, 1.0)
    """Once annealing has improved the order, use full tables if they cost at most this."""
    opening_shifting: Work = _tuned(0.004, 0.0, 0.01)
    opening_shifting_rounds: int = _tuned(30, 0, 64)
    opening_shifting_longest: Work = _tuned(0.06, 0.0, 0.1)
    """The first cost shifting may take that work, or so many rounds if that is more, up to this work."""
    opening_shifting_share: float = _tuned(0.1, 0.0, 1.0)
    """It takes at most this share of what tables would."""
    opening_tight_gap: float = _tuned(0.02, 0.0, 1.0)
    """Search at once if the gap that shifting leaves is at most this share of the bound's rise."""
    opening_very_wide: Work = _tuned(1e3, 0.0, 1e4)
    """Where full tables would take less, `bounded` is tried before cores or clusters on short cycles are."""
    opening_large_cells: int = _tuned(1 << 14, 1, 1 << 16)
    opening_large_buckets: int = _tuned(110, 0, 1000)
    """With this many buckets of over that many cells, improve the order before any engine is tried."""
    opening_ordering: Work = _tuned(0.06, 0.0, 0.1)

    opening_cores: Work = _tuned(0.125, 0.001, 0.5)
    opening_few_weights: int = _tuned(32, 1, 1000)
    opening_dense: int = _tuned(8, 0, 32)
    """With so few weights, and this many tables for each variable, cores are tried before any order."""
    opening_formula: float = _tuned(0.6, 0.0, 1.0)
    """So they are on variables of two values, if this share of the tables are single clauses."""
    opening_cores_a_clause: Work = _tuned(2e-5, 1e-7, 1e-3)
    """What they then get for each table: about what the rest of the opening would take."""
    opening_maxsat: Work = _tuned(0.25, 0.001, 0.5)
    opening_maxsat_rise: float = _tuned(0.85, 0.0, 1.0)
    """It goes first if its bound at the root has risen by this share of what cost shifting gains."""
    opening_local: Work = _tuned(0.005, 0.0, 0.1)
    """Local search ahead of branch and bound on clauses, whose bound needs a good solution to prune with."""

    # The schedule's rounds.
    round_first: Work = _tuned(0.125, 0.01, 1.0)
    round_growth: int = _tuned(4, 2, 16)
    round_last: Work = _tuned(100.0, 1.0, 200.0)
    """No round is longer. After it, search runs to the end."""
    round_shifting_share: float = _tuned(1 / 4, 0.0, 0.5)
    round_ordering_share: float = _tuned(1 / 6, 0.0, 0.5)
    round_tables_share: float = _tuned(0.5, 0.0, 1.0)
    """Use full tables once they would take no more than this share of a round."""
    round_untried_share: float = _tuned(2.0, 0.1, 4.0)
    """For the first search after `bounded`. A low bound does not mean a long search."""
    round_lesser_share: float = _tuned(0.125, 0.01, 1.0)
    """For the engine whose last lower bound was the lower."""
    round_stalled: float = _tuned(0.02, 0.0, 1.0)
    """`bounded` loses the lead if a whole round closes less than this share of its gap."""
    round_hopeless_tables: Work = _tuned(1e6, 1.0, 1e9)
    """If tables would take longer and no other engine can serve, search goes on from round to round."""
    round_narrowed_gap: float = _tuned(0.4, 0.0, 1.0)
    """It is interrupted once its solution leaves this share of the gap that the network was pruned under."""
    workers_from: Work = _tuned(1.0, 0.0, 4.0)
    """A shorter round stays in the caller, since it would be over before a worker had loaded its kernels."""
    workers_running_from: Work = _tuned(0.25, 0.0, 1.0)
    """The same for a pool that an earlier solve has started, where only sending tables has to be repaid."""

    # Presolve and ordering.
    trws_stalled: float = _tuned(0.01, 0.0, 1.0)
    """Stop when a batch of passes adds less than this share of the bound's rise, or of a smaller gap."""
    trws_pruned_share: float = _tuned(0.05, 0.0, 1.0)
    """Compact the network once this share of its values is forbidden."""
    cluster_cells: float = _tuned(4.0, 0.0, 1e4)
    """Early on, clusters are added only if they have at most this many cells for each of the network's."""
    cluster_largest_clique: int = _tuned(256, 1, 1 << 12)
    """In cells."""
    cluster_stalled: float = _tuned(0.0005, 0.0, 1.0)
    """As `trws_stalled`. A small gap is worth closing, since it decides how much can be pruned."""
    cluster_cells_a_unit: float = _tuned(1e6, 0.0, 1e7)
    """With them the network may have this many cells for each unit of work, which allows some 60 rounds."""
    cluster_least_rise: float = _tuned(0.05, 0.0, 1.0)
    cluster_least_closed: float = _tuned(0.3, 0.0, 1.0)
    """They are kept if they add that share to what shifting has gained, or close this share of the gap."""
    cluster_work: Work = _tuned(0.1, 0.0, 0.5)
    """For the messages that follow their addition."""
    lp_cells_a_row: int = _tuned(24, 1, 256)
    """A linear program shifts the costs if the tables have this many cells for each that is not zero."""
    lp_most_rows: int = _tuned(50_000, 0, 100_000)
    lp_most_pivots: int = _tuned(20_000, 1, 100_000)
    order_widest_separator: int = _tuned(128, 1, 256)
    """A separator with more variables is not listed, and no engine uses its bucket."""
    order_good_enough: Work = _tuned(0.008, 0.0, 0.1)
    """An order whose tables take no more than this is not improved."""
    order_longest: Work = _tuned(8.0, 0.0, 16.0)
    order_narrow_bucket: int = _tuned(4, 2, 8)
    """Annealing leaves alone the buckets at the leaves that have fewer variables than this."""
    order_most_annealed: int = _tuned(6000, 100, 10000)
    """With more wide buckets than this, goatd's portfolio replaces annealing."""
    order_pruned_share: float = _tuned(0.1, 0.0, 1.0)
    """Search again, even for no longer than before, once pruning has removed this share of the values."""

    # Bounded variable elimination, ahead of each engine.
    eliminate_before_tables: int = _tuned(1 << 16, 0, 1 << 18)
    """The most cells of a bucket that is eliminated ahead of `cte` or `bounded`."""
    eliminate_pairs: int = _tuned(1 << 12, 0, 1 << 14)
    eliminate_wider: int = _tuned(64, 0, 1 << 10)
    """The same ahead of search, for a bucket whose message has two variables, and for one with more."""
    tables_merged_cells: int = _tuned(1 << 18, 1, 1 << 20)
    """Clusters are merged up to this many cells, which take about as long as an operator does."""

    # bounded.
    beam_largest_mini_bucket: int = _tuned(1 << 24, 2, 1 << 24)
    """In cells."""
    beam_fewest_variables: int = _tuned(4, 0, 8)
    """Mini-buckets with room for fewer variables bound no better than arc consistency does."""
    beam_first_width: int = _tuned(64, 1, 256)
    beam_growth: int = _tuned(4, 2, 8)
    beam_near: int = _tuned(4, 0, 8)
    beam_overrun: int = _tuned(6, 1, 8)
    """With at most that many widenings to go, at the last one's pace, it may take this much more work."""
    beam_most_tuples: int = _tuned(1 << 24, 1, 1 << 24)
    """The most that one bucket may go through."""
    beam_step_cells: int = _tuned(1 << 23, 1, 1 << 24)
    beam_step_rows: int = _tuned(1 << 18, 1, 1 << 20)
    """What one call of a kernel goes through, unless a single bucket has more."""

    # The engines on clauses.
    clauses_hard_share: float = _tuned(0.6, 0.0, 1.0)
    clauses_a_table: int = _tuned(12, 1, 1000)
    """Cores are tried if that share of the costly cells forbid, and a table has at most this many."""
    sat_step: Work = _tuned(0.01, 0.0001, 0.1)
    first_most_cells: int = _tuned(1 << 22, 0, 1 << 23)
    first_work: Work = _tuned(0.05, 0.0, 0.5)
    """While kernels compile, a network of at most so many cells gets this much work on clauses, or more
    until it has a solution."""
    maxsat_most_variables: int = _tuned(320, 0, 1000)
    maxsat_step_reads: int = _tuned(1 << 21, 1, 1 << 22)
    maxsat_credit: float = _tuned(0.9, 0.0, 1.0)
    """A depth-first search raises no bound until it ends. It counts as having closed this much of the gap."""

    # edac, local search and ranking.
    search_shifting_share: float = _tuned(0.1, 0.0, 1.0)
    search_shifting: Work = _tuned(0.2, 0.0, 0.5)
    """Cost shifting before a search takes that share of the search's work, and at most this."""
    search_step_checks: int = _tuned(1 << 19, 1, 1 << 20)
    """Support checks in one call of the kernel."""
    search_steps_a_report: int = _tuned(4, 1, 8)
    search_open_nodes: int = _tuned(1 << 22, 0, 1 << 22)
    """With no room for more open nodes, the search goes on depth first."""
    search_stolen_nodes: int = _tuned(512, 1, 1024)
    """The most open nodes that an idle worker takes from a busy one."""
    search_good_words: int = _tuned(1 << 20, 0, 1 << 20)
    """Room for goods. With none, components are not solved apart."""
    search_most_nearby: int = _tuned(2048, 0, 4096)
    """For up to this many solutions, the neighbours of the optimum give the first upper bound."""
    local_after: Work = _tuned(1 / 3, 0.0, 1.0)
    """Local search joins a search for the optimum that has taken this long."""
    local_alone: Work = _tuned(1.0, 0.01, 1.0)
    """What it gets as a method of its own."""
    local_trial_share: float = _tuned(0.5, 0.0, 1.0)
    """Its share of the search's work at first, if it finds no better solution. While it does, it gets all."""
    local_least_share: float = _tuned(0.25, 0.0, 1.0)
    """Its share in the long run, once it has stopped finding better solutions."""
    any_k_step_values: int = _tuned(1 << 19, 1, 1 << 20)
    """Values that one call of the kernel assigns."""
    any_k_first_block: int = _tuned(128, 1, 256)
    """Solutions of the reduced problem that are asked for at once, after the first."""


DEFAULT = Tuning()
