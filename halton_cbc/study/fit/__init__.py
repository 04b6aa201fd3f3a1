"""The fit: a polynomial chaos expansion of each output, made once for each fold of the runs.

fitting            where to start: `fit_runs`, its limits and its time
cross_fitting      the folds, and the rows that each fit is trained on
model_selection    cross-validation, to choose the regressor and the scale
regressor          the interface of the next two
sparse_chaos       a few terms by least squares; `forward_selection` chooses them
bayesian_chaos     very many terms, each shrunk by a prior
log_scale          a fit of log |y|, with the mean and the indices of y that follow
families           orthonormal polynomials of one input, and contrasts for a choice
polynomial         sums of their products, with their Sobol' indices
surrogate          the interface of a fit, and the folds' fits as a stand-in for the model
residuals          the running moments of the held-out residuals
imputation         values for the runs that failed
tails              what the fits may miss beyond the runs

Points have the shape (rows, s), and lie in the unit cube. Values y have the shape (rows,).
man/method.md has the method, and `study.tuning` its constants.
"""
