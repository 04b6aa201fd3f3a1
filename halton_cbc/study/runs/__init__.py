"""A study's runs: from its files to one checked record.

record         that record
joining        where to start: the steps from the files to it
shards         the files, each with the same columns
numbering      runs put in order by their ids
independence   which rows count as separate runs
evenness       whether the points follow the laws
"""
