"""Every tolerance of the engine, with what it is for.

Limits on work, such as counts of iterations and sizes of matrices, stand beside the code that they
limit. What stands here decides when a number counts as zero, as equal to another, or as proved.
"""

import math

# The problem

LARGEST_NUMBER = 1e100
"""Squares and products of larger numbers overflow."""

# Gaps

DEFAULT_TOLERANCE = 1e-10
"""The largest relative gap that a margin entry may have, unless the user gives another."""
GAP_FLOOR = 1e-4
"""A gap is relative to its target, or to this share of the absolute sum of its cells if more.

A target that is small because its cells cancel cannot be met to many digits of its own.
"""
LOOSE_AIM = 0.9
"""The share of a loose tolerance at which solvers stop, so that the verifier's sums agree."""
EXTRA_PRECISION = 1000
"""How far below any other tolerance they aim, as 12 digits of the result are printed."""
SMALLEST_AIM = 1e-14
"""Gaps below this are the rounding of the sums, so no solver is asked to go further."""

# The verifier

VERIFIER_ROUNDING = 1e-12
"""The relative error that rounding may leave in a cell, and in the sum of its multipliers."""
UNDETERMINED = 1e-4
"""Under rules, the most by which the last digit of the multipliers may move a cell, relatively."""
MOVEMENT_ROUNDING = 1e-11
"""The relative error allowed in the gradient of a time series, whatever the tolerance.

An error in it can grow with the square of the number of periods, so it is never loosened.
"""
ROUNDING_OF_PULLS = 4e-15
"""What rounding may leave in √w·Aᵀλ, as a share of its terms."""
UNDETERMINED_MOVEMENT = 1e-6
"""The most that this may be of the terms of that gradient."""
UNDERFLOW = 1e-300
"""A cell that keeps its sign may be out by this much, as smaller numbers soon lose their digits."""

# Scaling

STALLED_SCALING_PRECISION = 100
"""Sweeps that gain no more have converged, if the gap is this many times below the tolerance."""
ANDERSON_RIDGE = 1e-10
"""The share that is added to the diagonal of a Gram matrix, whose vectors grow nearly parallel."""
ANDERSON_FLOOR = 1e-200
"""Added to that diagonal too, since it is 0 in an area whose residuals have stopped changing."""

# Newton's method

STALLED_NEWTON_AIM = 0.5
"""An area that has stopped gaining has converged, if its gap is within this share of tolerance."""
SMALLEST_SCALE = 1e-300
"""Added to what a residual is measured against, so that an entry of zeros has a gap of 0."""
CLIPPED_SLOPE_FLOOR = 1e-9
"""A clipped cell's slope shrinks with the gap down to this gap, lest it be lost in the ridge."""
REALIGNING_GAP = 1e-4
"""Below this gap the long steps are over, and positions are realigned with the multipliers."""
POSITION_DRIFT = 1e-13
"""A position has drifted if it is out by more than this share of the terms that sum to it."""

# Newton's equations, scaled to a unit diagonal

RIDGE = 1e-14
"""Added to the diagonal, at the level of rounding: overlapping exact margins make them singular."""
SECOND_RIDGE = math.pi * RIDGE
"""Added as well if rounding cancels the first exactly. No round multiple, lest that recur."""
FLAT_CURVATURE = RIDGE
"""Conjugate gradients take a direction with no more curvature than this to have none."""
EQUATIONS_AIM = 0.5
"""The share of the solver's aim past which they do not go. The rest is left for rounding."""

# Newton's method in a basis

ROUNDING_OF_A_SUM = 4e-16
"""A residual is no more than rounding up to this share of the numbers that it is made of."""
CANCELLED_PIVOT = 1e-11
"""What elimination leaves of a coefficient is 0 up to this share of what was taken from it."""
UNPOLISHED_GAP = 1e-12
"""A solver that stalls above this gap has lost a small cell beside large ones."""
UNPOLISHED_CELL = 1e-6
"""So has one whose gap, in the largest cell, would be this share of the smallest."""

# Time series, whose rows are scaled to unit length

SERIES_RIDGE = 1e-13
"""Added to the variance of each row in the equations, as redundant rows make them singular."""
LEVEL_HOLD = 1e-8
"""Holds the level of a series that has no row of its own, so that it can be factorised alone."""
LINK_RIDGE = 1e-3
"""Added to the links' products in a preconditioner, whose inverse magnifies redundant ones."""
ROUGH_GUESS = 3e-4
"""The gap to which a guess at the binding bounds is solved, before it is first tested."""
INTERIOR_GAP = 1e-8
"""At this gap an interior point shows which bounds bind, but for those that hardly do."""
INTERIOR_ACCURACY = 1e-3
"""The share of its gap to which the equations of its steps are solved."""
BOUND_NOISE = 1e-12
"""A cell within this share of its size from a bound is at it, on whichever side it stands."""
LEVEL_SHIFT = 1e-10
"""Makes the matrix of the levels invertible, and is well below what counts as loose."""
LOOSE_LEVEL = 1e-7
"""Levels are not determined if some change of them, of length 1, moves the rows by less."""
PINNED_VARIANCE = 1e-11
"""A variance of u below this is only what the ridge leaves of 0."""

# Searches along a line

SMALLEST_GAIN = 1e-9
"""A length that falls short beats the best so far only if it lowers the remainder by more."""
NARROWEST_BRACKET = 1e-15
"""The ends of a bracket count as equal within this share, as hardly a float lies between."""

# The engine

CANCELLED_CELL = 1e-13
"""A cell of least squares that ends below this share of its start is the rounding error of 0."""
NEGATIVE_NOISE = 1e-12
"""A cell counts as negative only past this share of the largest start in its area."""
VANISHING_SHRINK = 1e-4
"""A cell may be on its way to 0 if it has shrunk by this factor more than its area has."""
VANISHING_TOLERANCES = 10
"""It must also be within this many tolerances of its area's total, where no gap can see it."""
HOPELESS_GAP = 1e-3
"""An area too large to diagnose gets a second attempt only if the first came this near."""
STRAINED_ESTIMATE = 5
"""An estimated entry gets a note if it ends more than this many standard errors away."""

# Agreement between margins. A gap is relative to the larger absolute sum of the two sides.

AGREEMENT_NOISE = 1e-14
"""Two sums that differ by no more than this are equal but for the rounding of their additions."""
UNSEEN_DISAGREEMENT = 1e-11
"""A gap up to this is within the default tolerance: it is no conflict, and is mended unsaid."""
MENDABLE_DISAGREEMENT = 1e-6
"""A gap up to this is put down to the rounding of the user's figures, and is mended."""

# Proofs that there is no table

CERTAIN_PROOF = 1e-12
"""A proof must hold by this share of the sums in it, so that rounding cannot have made it."""
CANCELLED_WEIGHT = 1e-9
"""The weights of a cell's entries cancel if their sum is below this share of their sizes.

Whatever rounding left of them would be multiplied by the cell's room, which may be infinite.
"""
NEGLIGIBLE_WEIGHT = 1e-9
"""A weight from a linear programme is the solver's noise up to this share of the largest."""
WEIGHT_DECIMALS = 6
"""Weights are first tried at so many decimals, so that those which are nearly whole become so."""
FORCING_WEIGHT = 0.5
"""A cell that a linear programme cannot lift off zero has a weight of 1 or more in size.

One that has room to spare has the weight 0, so the line is drawn halfway.
"""

# Flows between two margins

TRUNCATED_FLOW_UNITS = 2
"""Room or excess up to so many units of the last integer flow may be left over from truncation."""
CUT_NOISE = 1e-13
"""A part of a cut is wanting only past this share of its entries, which rounding cannot reach."""
FLOW_NOISE_OF_TOTAL = 1e-14
"""A cell's flow, or its room, may be the rounding error of 0 up to this share of all entries."""
FLOW_NOISE_OF_ENTRY = 1e-11
"""It must also be within this share of its smaller entry, where a small flow may be all of it."""

# Controlled rounding. A unit is the multiple to which cells are rounded.

WHOLE_ABSOLUTE_NOISE = 1e-9
"""A value that is within so many units of a whole number is whole but for the solver's noise."""
WHOLE_RELATIVE_NOISE = 1e-12
"""That noise grows with the value, so this share of the value is allowed as well."""
WHOLE_NOISE_LIMIT = 1e-3
"""No more than so many units are allowed in all, or large values would lose real fractions."""
NEGLIGIBLE_PIVOT = 1e-9
"""In the cube method, a cell whose step is smaller than this beside the new cell's stays put."""
ROUNDING_DRIFT = 0.5
"""If cells miss their targets by more units than this in all, a failure to round proves nothing."""

# Statistics. Eigenvalues are those of a Schur complement of a matrix with a unit diagonal.

RANK_EIGENVALUE = 1e-10
"""With every cell weighted alike, an eigenvalue up to this is 0: some entry is redundant."""
INVERTIBLE_EIGENVALUE = 1e-11
"""With the real weights, a smaller eigenvalue has too few correct digits to be inverted."""
SUSPECT_VARIANCE = 1e-7
"""Given to exact entries that disagree: a share of their cells' that leaves 9 good digits."""
SAME_SCALE = 0.01
"""Margins whose entries are this nearly in the same ratio to their cells are on one scale."""
SUGGESTED_DIGITS = 12
"""A suggested figure is rounded at so many digits after the first of the sums that gave it."""
CANCELLED_VARIANCE = 1e-13
"""A variance that the margins cut to this share of what it was is the rounding error of 0."""
