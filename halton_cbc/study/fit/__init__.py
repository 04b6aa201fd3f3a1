"""The fit: a polynomial chaos expansion of a model, made once for each fold of its runs.

folds       where to start: which rows each fit learns from
contest     the choice among the learners and the scales
learner     what a learner is
sparse      the learner that takes a few terms, which `selection` chooses
dense       the learner that takes very many, and shrinks them
logarithm   a fit of log |y|, and the mean and the indices of y that it gives
families    orthonormal polynomials of one input, and contrasts of a choice's labels
polynomial  sums of their products, and the Sobol' indices of those
surrogate   what a fit is, and the folds' fits in place of the model
tails       what they may miss beyond the runs

Points have the shape (rows, s), and lie in the unit cube. Values y have the shape (rows,).
man/method.md has the method, and `study.tuning` its constants.
"""
