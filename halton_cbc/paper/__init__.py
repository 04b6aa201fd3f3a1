"""The objects of Kritzer and Pillichshammer's paper."""
