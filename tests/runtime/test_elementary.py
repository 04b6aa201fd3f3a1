import math

import numpy as np
import pytest

from halton_cbc.runtime.elementary import arctan, exp, log


@pytest.mark.parametrize(
    ("ours", "theirs", "largest"),
    [(log, math.log, 300), (exp, math.exp, 2), (arctan, math.atan, 99)],
)
def test_against_this_systems_functions(ours, theirs, largest):
    rng = np.random.default_rng(0)
    for x in [*10 ** rng.uniform(-largest, largest, 200), *rng.uniform(0, 20, 200)]:
        assert ours(x) == pytest.approx(theirs(x), rel=1e-15, abs=0)
