"""From a model's outputs to a mean with an error bar. man/estimates.md has the method."""
