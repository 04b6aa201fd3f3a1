"""All the work that needs NumPy. The layers above reach it only through the names below.

Each name is imported on first use. So this is the one place that keeps NumPy out of `--help` and
out of a cached search, which would otherwise take twice as long.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from halton_cbc.engine.arrays import Floats as Floats
    from halton_cbc.engine.cbc.plan import Plan as Plan
    from halton_cbc.engine.cbc.plan import plan_search as plan_search
    from halton_cbc.engine.cbc.random_leaps import choose_leaps as choose_leaps
    from halton_cbc.engine.cbc.random_leaps import leaps_cost as leaps_cost
    from halton_cbc.engine.cbc.search import search as search
    from halton_cbc.engine.estimation.estimator import Estimator as Estimator
    from halton_cbc.engine.estimation.estimator import Finding as Finding
    from halton_cbc.engine.estimation.estimator import learning_rows as learning_rows
    from halton_cbc.engine.estimation.families import check_can_fit as check_can_fit
    from halton_cbc.engine.estimation.inputs import correlated_inputs as correlated_inputs
    from halton_cbc.engine.estimation.inputs import strongest_correlation as strongest_correlation
    from halton_cbc.engine.estimation.inputs import tuned_weights as tuned_weights
    from halton_cbc.engine.estimation.inputs import uneven_inputs as uneven_inputs
    from halton_cbc.engine.estimation.intervals import Verdict as Verdict
    from halton_cbc.engine.estimation.runs import RUN_AGAIN as RUN_AGAIN
    from halton_cbc.engine.estimation.runs import Numbering as Numbering
    from halton_cbc.engine.estimation.runs import gaps_in as gaps_in
    from halton_cbc.engine.estimation.runs import numbers_listed as numbers_listed
    from halton_cbc.engine.kernel import instruction_set as instruction_set
    from halton_cbc.engine.kernel import slowness as slowness
    from halton_cbc.engine.mpi import MpiRanks as MpiRanks
    from halton_cbc.engine.points import all_points as all_points
    from halton_cbc.engine.points import as_points as as_points
    from halton_cbc.engine.points import as_reals as as_reals
    from halton_cbc.engine.points import blocks_of as blocks_of
    from halton_cbc.engine.points import centres as centres
    from halton_cbc.engine.points import levelled_columns as levelled_columns
    from halton_cbc.engine.points import reordered as reordered
    from halton_cbc.engine.points import stacked as stacked
    from halton_cbc.engine.points import whole_columns as whole_columns
    from halton_cbc.engine.points import with_ids as with_ids
    from halton_cbc.engine.polish.recipe import polish_cells as polish_cells
    from halton_cbc.engine.polish.recipe import polish_cost as polish_cost
    from halton_cbc.engine.quality.averages import mean_cost as mean_cost
    from halton_cbc.engine.quality.averages import random_shift_mean as random_shift_mean
    from halton_cbc.engine.quality.measures import initial_squared as initial_squared
    from halton_cbc.engine.quality.measures import measure_squared as measure_squared
    from halton_cbc.engine.quality.measures import monte_carlo_mean as monte_carlo_mean
    from halton_cbc.engine.quality.pair_sum import error_cost as error_cost
    from halton_cbc.engine.quality.rivals import scramble_cost as scramble_cost
    from halton_cbc.engine.quality.rivals import scrambled_points as scrambled_points
    from halton_cbc.engine.quality.verify import verify as verify
    from halton_cbc.engine.quality.verify import verify_cost as verify_cost
    from halton_cbc.engine.transform import Quantiles as Quantiles
    from halton_cbc.engine.transform import from_box as from_box
    from halton_cbc.engine.transform import to_box as to_box
else:
    _HOMES = {
        "cbc.plan": "Plan plan_search",
        "cbc.search": "search",
        "estimation.estimator": "Estimator Finding learning_rows",
        "estimation.inputs": "correlated_inputs strongest_correlation tuned_weights uneven_inputs",
        "estimation.intervals": "Verdict",
        "estimation.families": "check_can_fit",
        "estimation.runs": "RUN_AGAIN Numbering gaps_in numbers_listed",
        "kernel": "instruction_set slowness",
        "arrays": "Floats",
        "mpi": "MpiRanks",
        "points": "all_points as_points as_reals blocks_of centres levelled_columns reordered "
        "stacked whole_columns with_ids",
        "polish.recipe": "polish_cells polish_cost",
        "quality.averages": "mean_cost random_shift_mean",
        "quality.pair_sum": "error_cost",
        "quality.measures": "initial_squared measure_squared monte_carlo_mean",
        "quality.verify": "verify verify_cost",
        "cbc.random_leaps": "choose_leaps leaps_cost",
        "quality.rivals": "scramble_cost scrambled_points",
        "transform": "Quantiles from_box to_box",
    }

    def __getattr__(name):
        for home, names in _HOMES.items():
            if name in names.split():
                return getattr(import_module(f"{__name__}.{home}"), name)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
