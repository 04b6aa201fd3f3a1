"""The command line. Each command has a module of its name, and they share the other modules.

main                 the program, and its exit statuses
options, invocation  the shared options, and their translation into the library's terms
shells               wildcards, ~ and quotes, which Windows' shells treat differently
subject              the set or the file that a command judges
messages, output     stderr; stdout and -o
report, plots        writing tables, JSON and CSV; pictures of sets
compare_report       the tables and fields of `compare`
extension            `points --extend`
rerun                `estimate --rerun`

Listing the commands imports them all. So a command imports what needs NumPy only when it runs.
"""
