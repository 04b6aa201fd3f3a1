"""The command line. Each command has a module of its name, and they share the others.

main                        the program, and its exit statuses
options, invocation         the shared options, and their translation into the library's terms
subject                     the set or the file that a command judges
messages, output            stderr; stdout and -o
report, plots               tables, JSON and CSV; pictures

Listing the commands imports them all. So each imports what needs NumPy only when it runs.
"""
