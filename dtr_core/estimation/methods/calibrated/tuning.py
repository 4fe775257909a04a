"""Every constant that was chosen for CALIBRATED, with its reason. docs/calibrated.md gives the equations.

Any of them may change: a fitted model carries those with which it is read.
"""

import numpy as np

from dtr_core.estimation.methods.calibrated.constants import Constants
from dtr_core.fitting.skew import MOST_STRETCH

# --- The scale ---

# A value is shared if this many patients have it. Fewer could be chance, and would name a patient in an aid.
SHARED = 5
# Scores are stepped if this share of patients are on the steps. A few imputed values must not hide them.
ON_STEPS = 0.95
# Steps are looked for only if ties are this common, and up to this many of them.
MOST_DISTINCT, MOST_STEPS = 0.8, 10_000
# A step is a heap if its count beats its neighbours' by this many standard errors, and this factor.
HEAP_ERRORS, HEAP_RATIO = 3.5, 1.5
# The lowest or highest value is an end of the scale if it holds this share of the patients, and ten of them.
END_SHARE = 0.04
# With this share of the patients at one end, the latent scale is the normal scores, through so many knots. On the
# recorded scale, noise in a group's centre would carry the whole pile on or off the end.
HEAVY_END, RANK_KNOTS = 0.3, 25
# An empty stretch of this many standard deviations beside a shared value is closed up on the latent scale. Left open,
# smoothing would spill the pile's patients into it.
GAP = 0.25
# The smoothing, in standard deviations, that gives a shared value its width. Less leaves a spike in the latent
# density, which moves with the centre, and more forces a bell curve on the outcome.
SMOOTHING = 0.5
# A patient whose latent value is known only to a stretch stands as this many points along it.
COPIES = 4
# The mean depth beyond a bound, in spreads, of a patient who is at it: about that of a normal tail.
DEPTH = 0.5

# --- The centre and the spread ---

# Prior sizes of main effects, interactions and curves: on the centre in standard deviations, and on the log spread.
# The horseshoe's tails let a clear effect through, so these matter only for those that the data barely show.
CENTRE_PRIOR = (0.3, 0.1, 0.1)
SPREAD_PRIOR = (0.4, 0.1, 0.03)
# With many terms of a kind, few of them matter: an interaction's or a curve's prior size falls in proportion to their
# number. The spread is harder to learn, so all its prior sizes also fall, as this power of the terms beyond five.
SPARSITY, SPREAD_FALL, FEW_TERMS = 1.0, 0.25, 5
# The analyst's plain interactions are shrunk too if they take more columns than this, as they do with many facts.
# Otherwise each group is left with too few patients to speak for it.
FEW_COLUMNS = 5
# The facts' main effects then follow, if there are fewer patients than this for each.
PATIENTS_PER_COLUMN = 25
# Spread is scored as in a t distribution with this many degrees of freedom, so that one outlier cannot swing a group.
FREEDOM = 8
# For normal outcomes: the variance of that score, and its response to the log spread. They count for PRIOR_PATIENTS.
NORMAL_SCORE_VARIANCE, NORMAL_SENSITIVITY, PRIOR_PATIENTS = 1.22, 1.51, 10
# A patient with more leverage than this fits themselves, and says nothing of the spread or the shape.
MOST_LEVERAGE = 0.9
# A residual counts as at least these shares of the usual one and of the starting spread, so that a group with no
# spread cannot send the logarithm to minus infinity.
LEAST_RESIDUAL, LEAST_OF_START = 1e-2, 1e-3
# For the same reason, no patient is weighted as if their spread were under this share of the median.
LEAST_SPREAD = 0.05

# --- The shape ---

# A group's shape is a Dirichlet process round a wider group's. Its concentration, the number of patients that the
# wider shape counts for, has a log-uniform prior.
USUALLY_ALIKE = np.geomspace(10, 5000, 25)
# Treatments differ in shape more often than groups of patients do, as when one has a rare harm.
OFTEN_DIFFERENT = np.geomspace(5, 300, 25)
# With an end of the scale or a point mass, a shift changes the shape too, so every group is expected to differ.
USUALLY_DIFFERENT = np.geomspace(5, 100, 25)
# A cell most of all: a cluster of its own just beyond a limit is otherwise hidden by the other cells.
NEARLY_OWN = np.geomspace(2, 30, 25)
# The evidence is the group's counts between these levels. They are finest in the tails, where the limits lie.
CUTS = np.array([0.025, 0.075, 0.2, 0.4, 0.6, 0.8, 0.925, 0.975])
# Beyond the data the tails are exponential, at the rate of this outer share, or of so many patients if that is fewer.
TAIL_SHARE, TAIL_PATIENTS = 0.1, 50
# Quantiles are smoothed over this many normal scores, times n^(-1/3): the rate that is best for a distribution
# function.
# It changes neither coverage nor width, but keeps single patients' outcomes out of a stored shape.
SHAPE_SMOOTHING = 0.6

# --- Corrections, and honest limits ---

# The quantiles at which the distribution is corrected.
CUT_LEVELS = np.array([0.12, 0.3, 0.5, 0.7, 0.88])
# The prior size of a correction's terms, in log odds, where the data show no misfit.
CORRECTION_PRIOR = 0.2
# The prior standard deviation of a first-order term where limits must hold whatever its size: in standard deviations
# of a measurement, and in log odds.
WIDE_PRIOR = 1.5

# --- Passing an outcome back ---

# The carried error is cut to this many directions, which bounds memory and loses almost none of it.
MOST_SOURCES = 60
# Variances are first-order and themselves estimated, so each later decision raises them by this many patients' worth:
# a tenth in a trial of 200.
ALLOWANCE = 20
# A later model may miss part of the truth, and where treatments tie the optimism is itself noisy. Neither fades with
# the trial's size, so each later decision also raises variances by this share.
PASSED_BACK = 0.12
# Where each group has its own shape, that rests on those who followed the plan. They count as at least this share.
LEAST_FOLLOWED = 0.5

# --- Gaps ---

# A patient with an imputed covariate adds this many patients' worth of error: once for the draw, and once for the
# donors whose own errors it repeats.
IMPUTED_DOUBT = 2.0
# With dropouts the allowance is divided by the squared share of real outcomes: once as they are fewer, and once as the
# draws are further steps whose variances are estimated. The share counts as at least this.
LEAST_REAL = 0.3
# The model from which a dropout's outcome is drawn gets a free column for each so many patients who stayed.
STAYERS_PER_COLUMN = 5

# --- Yes or no ---

# Prior sizes of main effects, interactions and curves, in log odds. Each is about what CENTRE_PRIOR is on a latent
# normal scale, and a little more, as a yes or no says less and the prior must not hide a real difference.
EVENT_PRIOR = (0.7, 0.4, 0.2)

# --- Reading a fit ---
CONSTANTS = Constants(
    # A shape is a list of quantiles at so many normal scores, out to this reach. A slope makes it strictly increasing.
    reach=4.0,
    points=161,
    least_slope=1e-5,
    # Gauss-Hermite nodes for each of the errors in the centre and in the log spread.
    nodes=5,
    # A rare group cannot show that its shape differs, so it counts as at most this many times its own patients.
    vouched=2,
    # However large the trial, the model is not trusted beyond what this many patients would show directly.
    most_effective=5_000,
    # The least part of a share's sampling variance that is put down to the shape, and not to the centre and spread.
    least_shape_part=0.35,
    # A result needs the centre to be known as well as this many patients of the very same kind would give it.
    fewest_effective=4,
    # The intervals that are tried. The widest leaves out this much of a patient in each tail: beyond that the data say
    # nothing.
    candidates=300,
    last_patient=0.25,
    # A goal may be out of everyone's reach, or within it. So a chance's limit this near to 0 or 1 is taken there.
    certain=0.005,
    # On the log scale, the limit of a mean that is nearly at a bound would run far beyond anything that was seen.
    most_stretch=MOST_STRETCH,
)

# With many visits, a plain model imputes those who left at one of them, if they are under this share of the trial.
FEW_LEAVERS = 0.06
# The weight of a visit's two neighbours in its fit, and the most that they may move a prediction, in standard errors.
NEIGHBOURS_SHARE = 0.6
MOST_BORROWED = 0.7
# A hazard has about this many intervals, and needs this many events.
HAZARD_INTERVALS = 14
FEWEST_EVENTS = 5
