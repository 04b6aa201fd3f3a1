"""A study: from the laws of a model's inputs, and its runs, to a mean with an error bar."""
