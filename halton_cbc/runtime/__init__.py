"""What every other package needs in order to run. Nothing here knows what a point set is.

errors       the exceptions, and helpers for the wording of messages
extras       the optional dependencies
limits       every fixed limit
parsing      numbers, formulas, lists and ranges, as users type them
settings     threads, memory and callbacks
costs        forecasts of work, and the refusal of work that is too large
threads      a thread pool for the kernel's calls, and a limit on BLAS
allocation   the processors and the memory that a scheduler has granted
ranks, mpi   one process, or many
replacing    files that appear whole or not at all
elementary   log, exp and arctan, with the same bits on every system
array_types  type aliases for NumPy arrays
text_table   a table of text for people
plotting     what all pictures share
"""
