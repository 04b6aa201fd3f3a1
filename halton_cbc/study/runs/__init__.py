"""A study's runs: from its files to one checked record.

record         that record
joining        where to start: the steps from the files to it
shards         where the files are, and one of them as it was read
opening        the files as tables, sorted into outputs and points
tables         one table's rows as runs, and its outputs or inputs
selecting      the same columns from every file
numbering      the join of rows to runs, by their ids, an index or their order
pairing        outputs and points without ids
failures       runs that failed, are infinite or are missing
earlier        the points alone, of a study that is to get more

Where a fact is there twice, the two are compared:

echoes         inputs that are repeated beside the outputs, against the points
losses         an index across the files, and the numbers in their names
steps          a run's number and its clock, against one row for each run

And the record's values and points are checked, wherever they came from:

fills          numbers that mark a failure
independence   which rows count as separate runs
evenness       whether the points follow the laws
margins        the tests of one input, for that
"""
