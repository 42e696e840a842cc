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
}

# What a run holds unless it names its solvers. The paper's algorithms come under both readings.
DEFAULT = [*BUILT_IN, "greedy[reading=support]", "alternating[reading=support]"]
