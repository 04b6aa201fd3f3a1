"""The fit: a surrogate of each output, made once for each fold of the runs.

fitting            where to start: `fit_runs`, its limits and its time
cross_fitting      the folds, and the rows that each fit is trained on
model_selection    cross-validation, to choose the regressor and the scale
regressor          what the next three return
sparse_chaos       a few terms by least squares; `forward_selection` chooses them
bayesian_chaos     very many terms, each shrunk by a prior
gaussian_process   a process with the kernel of `matern`; `kernel_learning` chooses that
likelihood         the marginal likelihood, which those two maximise
posterior          a process's standard errors, and the check that may reject them
log_scale          a fit of log |y|
sampled_fit        the mean and the indices of a fit that is no polynomial
families           orthonormal polynomials of one input, and contrasts for a choice
polynomial         sums of their products, with their Sobol' indices
surrogate          the interface of a fit, and the folds' fits as a stand-in for the model
residuals          the running moments of the held-out residuals
imputation         values for the runs that failed
tails              what the fits may miss beyond the runs

Points have the shape (rows, s), and lie in the unit cube. Values y have the shape (rows,).
man/method.md has the method, and `study.tuning` its constants.
"""
