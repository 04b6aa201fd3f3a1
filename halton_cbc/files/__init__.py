"""Users' files: reading their tables, and writing points and reports. man/input.md has the rules.

reading                     where to start: a table, a list, cells or a document from a path
source                      bytes and text, unzipped and decoded
grid                        what a reader is told, what it returns, and what a cell holds
dialect, rows               delimited text: its separators; its comments and cells
leading, table              what precedes its data; its numbers
json_input, arrays          JSON; .npy files and the arrays that a caller passes
columns                     which columns are values, and which label the rows
names                       the one matching of names, wherever two sides have them
writing                     points as bytes, names as cells, and files that appear whole
excerpts                    some rows of users' files, written out again
"""
