"""A study's runs: from its files to one checked record.

record         that record
joining        where to start: the steps from the files to it
tables         one file, as outputs or as inputs
shards         all the files, each with the same columns
numbering      runs put in order by their ids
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
