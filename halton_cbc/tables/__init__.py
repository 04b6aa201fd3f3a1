"""Users' tables: reading them, and writing points and reports. man/input.md has the rule.

Reading knows nothing of points, runs or laws. It gives a `Table`, and each caller turns that into
what it needs: `sets.point_files`, `sets.lists`, `study.runs.tables` and `laws.tables`.

reading      where to start: from a path to the tables that it could hold
source       bytes and text, unzipped and decoded
splitting    lines of text, split into cells
sample       the first rows under one delimiter, and the kinds of their columns
layout       the first row and the header, in a sample
delimiters   the choice between the delimiters
delimited    all the rows of a text table
json_tables  JSON and JSON Lines
arrays       .npy files, and a caller's arrays
table        the result, and the options for reading
cells        the number in a cell
columns      which columns are values, and which are an index
summaries    rows such as Total
names        matching names between files and options
log          notes and warnings about files

writing      points as bytes, and names as cells
excerpts     some rows of users' files, written out again
"""
