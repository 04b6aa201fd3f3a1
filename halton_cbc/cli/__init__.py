"""The command line. Each command has a module of its name, and they share the others.

main                        the program, and its exit statuses
options, invocation         the shared options, and their translation into the library's terms
subject                     the set or the file that a command judges
messages, output            stderr; stdout and -o
report, plots               tables, JSON and CSV; pictures
extension                   `points --extend`
estimate_report             the fields of `estimate`, from which the next two work
estimate_tables, rounding   its tables, and the digits that they show
study_plots, curves         its picture, and the outputs that lie along an axis

Listing the commands imports them all. So each imports what needs NumPy only when it runs.
"""
