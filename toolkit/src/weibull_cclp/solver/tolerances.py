"""Every tolerance of `solve`, with its reason. All are relative, so none depends on a unit.

"Scaled" refers to the programme after `scaling`, in which a typical number is about 1. Settings
that only steer the search, and cannot make an answer wrong, stand beside the code that they steer.
"""

# What the judge accepts.

ROUND_OFF = 1e-12
"""The error allowed in constants and whole numbers: a few thousand floating-point operations."""

FEASIBILITY = 1e-7
"""The error allowed in a continuous value, which is ten times what a conic solver leaves."""

CONE = 1e-6
"""The same for a cone that is written as such, since cvxpy measures its violation less finely."""

PROBABILITY = 1e-9
"""The accuracy asked of an exact probability. What error remains counts against the plan."""

EXTREME_LEVEL = 1e-7
"""A level nearer than this to 0 or 1 is refused, being too close to that accuracy."""

# What the solvers are asked for, in the scaled programme.

LINEAR = 1e-9
"""On rows of a linear programme. A cut has to take effect at a hundredth of the default gap."""

CONIC, CONIC_AT_LEAST = 1e-10, 1e-8
"""Clarabel aims at the first. An answer that misses the second gives a candidate but no bound."""

INTEGER, INTEGER_STRICT = 1e-6, 1e-9
"""On rows and integrality. The second is slower, and is used once the first has stalled."""

LAST_DIGITS = 1e-15
"""The error of a few floating-point operations, which passes those tolerances in large numbers."""

NEAR_ZERO = 1e-7
"""Values this small are tried as zero, which an interior-point solver never quite reaches."""

NEGLIGIBLE = 1e-14
"""A constant this small beside its row's coefficients is round-off, and says nothing of scale."""

MISJUDGED_SCALE = 1e4
"""A variable that turns out this far from its assumed size makes an unfinished search rescale."""

COST_RANGE = 1e9
"""The largest scaled cost. Beyond it a simplex solver cannot also resolve the smallest."""

FAR = 1e6
"""Plans this many times the model's largest number stand for directions to infinity."""

NO_LIMIT = 1e20
"""A limit of this size is infinite, as it is for the solvers that cvxpy calls."""

# The sizes of integers, which are not scaled. `trust.py` applies them to a solver's answer.

MANY_VALUES = 256
"""An integer with this many values may be taken as continuous, since rounding it costs little."""

LARGEST_IN_CONE = 2**15
"""The largest integer beside a cone that SCIP is given. It errs on large ones, or crashes."""

HUGE_INTEGER = 2**20
"""From this size on, the heuristics always take integers as continuous, and round them."""

WIDEST = 1e11
"""The largest integer, or scaled coefficient such as a big M, at which a solver is believed."""

# When a search has finished.

GAP = 1e-6
"""The default gap. A plan that beats a bound by more than this refutes it."""

SAMPLED_GAP = 1e-4
"""The least gap of a search on a sample. A finer one would only optimise its noise."""

LONG_GAP = 1e-3
"""The same for a long joint constraint on continuous variables. Newton's steps find its plan at
once, and closing a finer gap would take hundreds of cuts."""

CANCELLATION = 1e-3
"""Where the terms of the objective cancel, the gap applies to this share of their size."""

ZERO_COST = 1e-7
"""An optimum of zero has no relative gap. This share of the smallest typical cost is zero."""

MIN_CUT_DEPTH = 10 * INTEGER
"""The least violation of a cut that an integer solver is sure not to overlook."""

LEAST_DEEPENING = 100 * PROBABILITY
"""A cut that is deepened by this share passes the error of the quantile, but costs little."""

LEAST_MARGIN = 10 * LINEAR
"""Tightening cuts by less than this does not move the solution."""

NOT_CONVEX = 1e-3
"""A tangent that passes this far above the function elsewhere shows that it is not convex."""

NOT_CONVEX_SAMPLED = 2e-2
"""The same for a sampled quantile, whose tangents are that much noisier."""

# Objectives, goals and explanations.

LEVEL, SAMPLED_LEVEL = 1e-6, 1e-4
"""The accuracy of a search for the highest level: exact, and with a copula or as advice."""

GOAL_SLACK = 1e-6
"""How much of one priority's attainment later ones may use. With none, one plan would be left."""

GOAL_GAP = 1e-4
"""The least gap after a missed goal. Few plans are left, and the slack moves their cost by more."""

ADVICE_GAP = 1e-5
"""The gap for the limits of an explanation, which are printed to five digits."""

ADVICE_ROOM = 4e-6
"""Advice goes this far beyond the edge, so that a search that follows it has room for a plan."""
