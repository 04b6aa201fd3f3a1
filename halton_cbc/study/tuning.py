"""The tuned constants of the fit, and of the guards that widen the interval of a mean.

They were chosen on the benchmarks' tuning models. `python -m tests.benchmarks constants guards`
changes the main ones, one at a time, to show what each is worth.
"""

# Cross-validation and model selection.

FOLDS_OF_REPLICATES, FOLDS_OF_ONE_SET = 4, 5
"""The number of cross-validation folds. The fit's time grows in proportion."""
MAX_TRAINING_ROWS, MAX_TRAINING_COORDINATES = 8192, 2**23
"""Limits on the training set's rows, and on its rows times inputs. They bound time and memory."""
MAX_KERNEL_INPUTS, MAX_KERNEL_RUNS = 32, 4096
"""Bayesian polynomial chaos and the Gaussian process are tried only up to these sizes. Beyond them
they gain too little for their time."""
MIN_PROCESS_ROWS = 100
"""With fewer rows no process is tried. It levels off beyond the runs, and so few held-out errors
too often miss that."""
MIN_PROCESS_LOSS = 1e-8
"""The process is tried only if every polynomial's loss is above this. Below it, the error of
sampling the process would outweigh any gain."""
PROCESS_HANDICAP = 2.0
"""A process with a posterior wins with up to this many times a polynomial's loss, since its
intervals are still the narrower."""
MAX_LOG_INPUTS, MAX_LOG_RUNS = 32, 4096
"""The log scale is tried only up to these sizes, since its samples must far outnumber the runs."""
MIN_LOG_RATIO = 1.2
"""The log scale is tried if max |y| / min |y| is above this. Below it, log |y| is nearly linear."""
VALIDATION_ROWS = 48
"""The candidates are ranked on the first folds that hold at least this many rows."""
SECOND_CHANCE_RATIO = 10.0
"""Another candidate is fitted to all the folds if the winner's loss is this many times its loss."""
MAX_SEPARATE_OUTPUTS = 16
"""With more outputs than this, an output may reuse the model selected for a similar one."""
SIMILAR_CORRELATION = 0.9
"""Two outputs are similar if their correlation is at least this large."""
MAX_REFIT_LOSS_RATIO = 4.0
"""A reused model is accepted if its loss is at most this many times its original loss."""
MIN_SAMPLES, SAMPLES_PER_RUN, MAX_SAMPLES = 4096, 16, 16384
"""The number of points at which a `SampledFit` is sampled for its mean and variance."""
INDEX_PAIRS = 512
"""The pairs of points at which such a fit is sampled for its Sobol' indices."""

# Sparse polynomial chaos.

MAX_SPARSE_TERMS = 400
ROWS_PER_TERM = 4
"""A sparse fit needs at least this many training rows for each term."""
TRIAL_TERMS, TRIAL_ROWS = 64, 1024
"""The size of the small trial fits that choose the families and the bundles."""
TRIAL_ERROR_RATIO = 0.9
"""A trial replaces the best so far if its error is below this share of the best error."""
BUNDLE_REFINEMENTS = 2
"""How often the bundles are rebuilt from the latest main effects. With 0 there are no bundles."""
DEGREE_STEP = 2
"""The most by which a factor's degree may rise in one step. A step of 1 misses even functions."""
MAX_PAIRED_INPUTS = 32
"""The number of inputs that are tried in interactions even if they have no main effect."""
PATIENCE = 2
"""Forward selection stops after this many rounds without a lower leave-one-out error."""
MIN_GAIN = 6.0
"""A term must lower the residual sum of squares by this many times the residual variance."""
MIN_NORM = 0.1
"""The least mean square of a new term, once it is made orthogonal to the terms already taken. A
term with less has its mass where there are no training rows."""

# Bayesian polynomial chaos.

BAYESIAN_DEGREE = 8
PRIOR_ROWS, PRIOR_STEPS = 256, 8
"""The rows on which the prior's hyperparameters are optimised, and the L-BFGS steps for that."""
SIZE_SHRINKAGE, DECAY_SHRINKAGE = 0.2, 2.0
"""The penalties that draw each input's size and decay toward their means over all the inputs."""
MIN_BAYESIAN_TERMS, MAX_BAYESIAN_TERMS = 500, 1000
"""Limits on the number of terms, which is otherwise twice the number of rows."""

# The Gaussian process.

KERNEL_ROWS = 250
"""The number of rows from which the kernel is learnt. The process is then given all the rows."""
FAMILY_STEPS, DIAGONAL_STEPS, TURN_STEPS = 3, 8, 30
"""The steps of L-BFGS that compare the families, that set A's diagonal, and that turn the axes."""
DIAGONAL_SHRINKAGE = 1.0
"""The penalty that draws the logarithms of A's diagonal toward their mean."""
TURN_SHRINKAGE = 1500.0
"""The penalty on turning the axes, times the number of rows."""

# The posterior of the Gaussian process.

MAX_MEAN_ERROR = 2.0
"""Held-out errors lean one way if their mean is this many standard errors from 0."""
MAX_RADIAL_CORRELATION = 0.4
"""They are radial if they correlate more than this with the squared distance from the centre."""
MIN_EFFECTIVE_ERRORS = 5.0
"""The mean does without the posterior if, in effect, fewer runs than this give all the held-out
error. They lie at the edge of a small region in which the fit fails, and it may fail by more."""
POSTERIOR_MARGIN = 1.1
"""Its standard errors are multiplied by this. Errors along a kink cancel less than it expects."""

# When the fit is used for the mean.

USELESS_UNEXPLAINED = 0.9
"""A fit that leaves at least this share of the variance unexplained is not used."""
MAX_VARIANCE_RATIO = 0.5
"""Replicates use the fit only if it takes the variance of their means below this share."""
NOISE_OF_FOLDS, NOISE_OF_RESIDUALS = 2.0, 0.4
"""Weights of the variance between the folds, and of the variance of the residuals' mean, in the
noise by which a single set's correction is shrunk. On a rough model the full correction would harm
a polished set's plain mean. The second term is there because five folds may agree by chance."""
RUNS_FOR_FULL_NOISE = 1024
"""With fewer runs than this, that noise is scaled down in proportion: a small set's plain mean has
less to lose. It is never scaled up, or the intervals of random points would miss."""

# The guards of every interval.

MIN_JUMPS = 1.5
"""The half-width of a 95% interval is at least this times the values' range, over their number."""
UNSEEN_EXCESS = 4.0
"""An interval allows for this many times the expected excess of values beyond the sample's."""

# The guards of an interval that comes from the fit.

OUTLIER_DOMINANCE = 0.6
"""A dominant residual is an outlier of the model if the fits have this `dominance` even on their
training rows. Otherwise it is the fit's extrapolation error."""
LARGE_ERROR_FACTOR = 4.0
"""A dominant extrapolation error multiplies the least half-width by this, in place of a warning."""
TAIL_UNEXPLAINED = 1e-4
"""Where a few values dominate, a fit that leaves more than this unexplained has missed the tail."""
EXTRAPOLATION_FACTOR = 4.0
"""How many times larger the fit's relative error may be beyond the runs than at their extremes."""
TAIL_MARGIN = 2.0
"""An unbounded law adds this many times its tail gap to the half-width: see `fit.tails`."""


def training_rows(dim: int) -> int:
    """Return the most rows that a fit is trained on. Further rows only get residuals."""
    return min(MAX_TRAINING_ROWS, MAX_TRAINING_COORDINATES // dim)
