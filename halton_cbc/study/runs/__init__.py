"""A study's runs: from its files, or a caller's arrays, to one record.

record           that record, `Runs`
arrays           the runs from arrays and data frames
joining          where to start for files: the steps from them to the record
files            where the files are, and one file as it was read
opening          the files as tables, sorted into outputs and points
tables           one table's rows as runs, and its outputs or inputs
selecting        the same columns from every file
numbering        the join of rows to runs, by their ids, an index or their order
pairing          outputs and points without ids
failures         runs that failed or are infinite, and the list to run again
sentinels        numbers such as −9999 that mark a failure

Where the files state a fact twice, the two statements are compared:

repeated_inputs  inputs that are repeated beside the outputs, against the points
missing_runs     an index across the files, and the numbers in the files' names
time_steps       a column of run numbers or times, against one row for each run
"""
