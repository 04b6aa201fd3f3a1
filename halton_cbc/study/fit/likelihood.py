"""The marginal likelihood of values y under a kernel K, at the best overall scale of K.

Both functions take the lower Cholesky factor `root` of K plus the noise. See C. E. Rasmussen and
C. K. I. Williams, "Gaussian Processes for Machine Learning" (2006), section 5.4.1.
"""

import math

import numpy as np

from halton_cbc.runtime.array_types import Floats

JITTER = 1e-12
"""The share of its diagonal that is added to a matrix, to keep it positive definite."""


def misfit_of(root: Floats, y: Floats) -> tuple[float, Floats]:
    """Return the *misfit* n·log(yᵀα) + log det K, and α = K⁻¹y.

    The misfit is −2 log likelihood, but for a constant.
    """
    from scipy.linalg import cho_solve

    alpha = cho_solve((root, True), y, check_finite=False)
    return len(y) * math.log(y @ alpha) + 2 * float(np.log(root.diagonal()).sum()), alpha


def misfit_gradient(root: Floats, y: Floats, alpha: Floats) -> Floats:
    """Return the upper triangle of W = K⁻¹ − n·ααᵀ/(yᵀα), in place of `root`.

    The misfit's derivative is tr(W·∂K).
    """
    from scipy.linalg.blas import dsyr
    from scipy.linalg.lapack import dpotri

    inverse = dpotri(root, lower=True, overwrite_c=True)[0]
    w: Floats = dsyr(-len(y) / (y @ alpha), alpha, lower=True, a=inverse, overwrite_a=True).T
    return w
