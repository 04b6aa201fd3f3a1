"""A model's inputs: their laws, and the map between those and the unit cube.

laws         the table of the kinds of law
variables    names and laws, as users give them
law_tables   files of laws
space        the map
"""
