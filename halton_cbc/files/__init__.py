"""Users' files: reading their tables, and writing points and reports. man/input.md has the rules.

reading                     where to start: a table, a list, lines or a document from a path
source                      bytes and text, unzipped and decoded
grid                        what a reader is told, what it returns, and what a cell holds
table, dialect, leading     delimited text: its rows, its separators, and what precedes its data
json_input, arrays          JSON; .npy files and the arrays that a caller passes
columns                     which columns are values, and which label the rows
writing                     points as bytes, names as cells, and files that appear whole
"""
