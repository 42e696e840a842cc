"""The built-in solvers. `cachegap --help` reads this file, so it imports nothing."""

BUILT_IN = {
    "exact": "cachegap.models.exact.solver:exact",
    "milp": "cachegap.models.milp.solver:milp",
    "milp-textbook": "cachegap.models.milp.solver:milp_textbook",
    "lagrangian": "cachegap.heuristics.lagrangian:lagrangian",
    "rounding": "cachegap.heuristics.rounding:rounding",
    "greedy": "cachegap.heuristics.greedy:greedy",
    "alternating": "cachegap.heuristics.alternating:alternating",
    "mplp": "cachegap.heuristics.mplp:mplp",
    "random": "cachegap.heuristics.random_fill:random_fill",
    "lfu": "cachegap.heuristics.lfu:lfu",
    "lru": "cachegap.heuristics.lru:lru",
    "marginal": "cachegap.heuristics.marginal:marginal",
    "local-search": "cachegap.heuristics.network.local_search:local_search",
}

RANDOM = ("random", "lru")  # the solvers whose answers depend on the seed

# The solvers that run when none are named. The paper's algorithms run under both readings.
DEFAULT = [
    *("exact", "milp", "milp-textbook", "lagrangian", "rounding", "greedy", "alternating", "mplp"),
    *("greedy[reading=support]", "alternating[reading=support]"),
]
