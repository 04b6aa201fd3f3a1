"""The figures that were tuned, for the fit and for a mean's guards, in one record.

`python -m tests.benchmarks constants guards` changes the chief ones, to show what they buy.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class Tuning:
    """Users get `TUNING`. A test or a benchmark may pass another."""

    # The folds, and the contest between the learners.

    folds_of_replicates: int = 4
    folds_of_one_set: int = 5
    """More folds take longer in proportion."""
    most_learning_rows: int = 8192
    most_learning_coordinates: int = 2**23
    """A fit learns from at most so many rows, and so many coordinates in all. That bounds its time
    and memory."""
    most_dense_inputs: int = 32
    most_dense_rows: int = 4096
    """Beyond either, the dense learner does not pay for its time."""
    most_log_inputs: int = 32
    most_log_runs: int = 4096
    """Nor does the log scale, whose cheap points must far outnumber the runs."""
    least_log_ratio: float = 1.2
    """With the largest value within this factor of the least, the logarithm is nearly linear."""
    deciding_rows: int = 48
    relapse: float = 10
    """So many held-out rows decide the contest. A rival gets another chance if the winner's loss
    on all the folds is then so many times the rival's."""
    most_outputs_apart: int = 16
    """With more outputs, one that is like its neighbour is fitted by the neighbour's recipe."""
    alike: float = 0.9
    """The correlation from which two outputs are alike."""
    worse_than_neighbour: float = 4
    """That recipe serves while the unexplained share is within this factor of the neighbour's."""
    fewest_cheap_points: int = 2048
    cheap_points_per_run: int = 4
    cheap_pairs: int = 512
    """Those of each fold on the log scale: points for its moments, and pairs for its indices."""

    # The sparse learner.

    most_terms: int = 400
    rows_per_term: int = 4
    """A fit has at most one term for so many rows."""
    trial_terms: int = 64
    trial_rows: int = 1024
    """The size of the small fits that choose the families and the bundles."""
    better: float = 0.9
    """A trial replaces another if its error is below this share of that one's."""
    refinements: int = 2
    """Bundles make the main effects more exact, and so the next bundles. With 0 there are none."""
    mixes_families: bool = True
    """Whether each input may take the family that suits its own main effect."""
    step: int = 2
    """A factor may enter at a degree up to this, or rise by this. 1 would lose even functions."""
    most_paired: int = 32
    """The inputs that are tried in products with any other, though they do nothing alone."""
    patience: int = 2
    """The rounds without a gain after which selection ends."""
    least_gain: float = 6
    """A term must lower the residual's sum of squares by this many times its variance."""
    least_norm: float = 0.1
    """The mean square that a term must have left after the others are taken out of it. With less,
    its mass lies where no row has been."""

    # The dense learner.

    dense_degree: int = 8
    prior_rows: int = 256
    prior_steps: int = 8
    """The prior is chosen on so many rows, with about so many evaluations of its likelihood."""
    size_pull: float = 0.2
    decay_pull: float = 2
    """How strongly each input's size and decay are drawn to those of the others."""
    fewest_dense_terms: int = 500
    most_dense_terms: int = 1000
    """Between these, there are two terms for each row."""

    # The use of the fit.

    useless_unexplained: float = 0.9
    """A fit that leaves this share of the variance, or more, is not used."""
    variance_gain: float = 0.5
    """Replicates use the fit if it takes the variance of their means below this share."""
    noise_of_folds: float = 2
    noise_of_residuals: float = 0.4
    """A single set's correction is shrunk as if its variance were these shares of the folds'
    variance, plus of that of the residuals' mean. On a rough model, the whole correction would harm
    a polished set's plain mean. Five folds alone may agree by chance."""
    runs_for_whole_noise: int = 1024
    """With fewer runs, that variance is less in proportion: a small set's plain mean has less of a
    lead over random points to lose. With more it stays, lest random points' intervals miss."""

    # The guards of any interval.

    least_jumps: float = 1.5
    """Half of a 95% interval is at least this times the range of the values, over their number."""
    unseen_excess: float = 4
    """A sample may lack so many times the excess beyond its expected extreme."""

    # The guards of the fit's interval.

    seen_dominance: float = 0.6
    """A dominant residual is the model's own outlier if the fits have this `dominance` even on the
    rows that they saw. Otherwise it is the fit's own error at the edge of those rows."""
    widening: float = 4
    """Such an error multiplies the least half-width by this, in place of a warning."""
    tail_unexplained: float = 1e-4
    """Where a few values dominate, a fit that leaves more than this has not followed their tail."""
    missed_beyond: float = 4
    """Beyond the runs, the fit may miss this many times the share of the extremes that it misses
    among them."""
    tail_margin: float = 2
    """A declared tail adds this many times its gap to the half-width."""

    def learning_rows(self, dim: int) -> int:
        """Return how many rows the fit can learn from. Further rows only meet the fits."""
        return min(self.most_learning_rows, self.most_learning_coordinates // dim)


TUNING = Tuning()
