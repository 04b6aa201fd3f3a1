"""Print the tables of man/measurements.md.

python -m tests.benchmarks [SECTION ...]
"""

import os
import platform
import sys
import tempfile
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import scipy

from tests.benchmarks import (
    accuracy,
    bars,
    cluster,
    constants,
    coverage,
    designs,
    distribution,
    dividing,
    failing,
    fit,
    fit_speed,
    integrals,
    large,
    laws,
    levels,
    logit,
    memory,
    models,
    paths,
    refusals,
    simulated,
    speed,
    systems,
    yields,
)
from tests.benchmarks.timing import command_output

SECTIONS = {
    "search": speed.search,
    "large": speed.large_search,
    "million": dividing.a_million_points,
    "dividing": dividing.where_it_pays,
    "ties": dividing.ties,
    "profile": cluster.profile,
    "mpi": cluster.ranks,
    "polish": large.times,
    "error": speed.error,
    "leaps": speed.leaps,
    "points": speed.points,
    "reading": speed.reading,
    "wide": speed.wide_tables,
    "shards": speed.shards,
    "cached": speed.cached,
    "others": speed.literal_and_twin,
    "wheels": systems.wheels,
    "forecasts": memory.forecasts,
    "accuracy": accuracy.round_off,
    "quality": integrals.worst_case,
    "integrals": integrals.integration,
    "large-formulas": large.formulas,
    "tuning-large-formulas": partial(large.formulas, table=models.TUNING),
    "many-inputs": large.many_inputs,
    "tuning-many-inputs": partial(large.many_inputs, table=paths.TUNING),
    "logit": logit.mixed_logit,
    "coverage": coverage.coverage,
    "designs": designs.designs,
    "failing": failing.failing,
    "refusals": refusals.refusals,
    "simulators": simulated.against_sobol,
    "tuning-simulators": partial(simulated.against_sobol, is_tuning=True),
    "bars": bars.bars,
    "tuning-bars": partial(bars.bars, is_tuning=True),
    "surrogates": simulated.against_rivals,
    "yes-or-no": simulated.yes_or_no,
    "yields": yields.errors,
    "tuning-yields": partial(yields.errors, is_tuning=True),
    "growth": yields.growth,
    "fit-times": simulated.times,
    "integrate-times": simulated.integrals,
    "fit": fit.errors,
    "shuffled": fit.shuffled_errors,
    "indices": fit.index_ranges,
    "distribution": distribution.errors,
    "tuning-distribution": partial(distribution.errors, is_tuning=True),
    "levels": levels.coverage,
    "tuning-levels": partial(levels.coverage, is_tuning=True),
    "categories": laws.categories,
    "correlations": laws.correlations,
    "laws": laws.long_files,
    "constants": constants.of_the_fit,
    "guards": constants.of_the_guards,
    "tuning-designs": partial(designs.designs, is_tuning=True),
    "pilot": fit.pilot,
    "evaluations": fit.evaluations,
    "chaos": fit_speed.against_chaos,
    "estimate": fit_speed.sizes,
}


def main(names):
    if unknown := set(names) - set(SECTIONS):
        sys.exit(f"unknown sections {sorted(unknown)}; choose from {', '.join(SECTIONS)}")
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)  # An installed package has its bytecode.
    warnings.filterwarnings("ignore", ".* correlate ")  # Such sets are measured on purpose.
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    models = [line.partition(": ")[2] for line in lines if line.startswith("model name")]
    print(f"{models[0] if models else platform.machine()}, {os.cpu_count()} cores")
    print(f"Python {platform.python_version()}, NumPy {np.__version__}, SciPy {scipy.__version__}")
    print(command_output("--version").strip())
    for name in names or SECTIONS:
        with tempfile.TemporaryDirectory() as folder:
            os.environ["HALTON_CBC_CACHE_DIR"] = folder
            print(f"\n## {name}\n", flush=True)
            SECTIONS[name](Path(folder))


if __name__ == "__main__":
    main(sys.argv[1:])
