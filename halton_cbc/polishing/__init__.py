"""The polishes, which move any points to a Latin hypercube that suits smooth integrands.

pairs                 the polish over pairs, for small sets: `energy`, `lbfgs` and `settling`
moments               the polish by moments, for large sets: `terms` and `gauss_newton`
separation            columns that correlate, and their shuffling
cells                 what all of them share

Within this package, points x have the shape (s, N). A stored set is named by its recipe, and the
same request must give the same bytes everywhere. So only + − × / and √ are used, in a fixed order,
and no constant or operation here may change. To change one, add a recipe to `sets/methods.py`.
"""
