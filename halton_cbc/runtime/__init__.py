"""What every subject needs in order to run. Nothing here knows what a point set is.

errors      the exceptions, and the wording of messages
limits      every fixed limit
parsing     numbers, formulas, lists and ranges, as users type them
settings    threads, memory and callbacks
costs       forecasts of work, and the refusal of what is too large
threads     a pool for the kernel's calls, and a limit on BLAS
allocation  the processors and the memory that a scheduler has granted
ranks, mpi  one process, or many
"""
