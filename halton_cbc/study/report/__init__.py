"""A study's result for people and for spreadsheets. All of it works from `Estimate.to_dict()`.

text         the command's tables
summary      the few lines of `print(result)`
csv_records  the CSV report
plot         the picture; `plot_data` has what it needs from the runs
curves       outputs that lie along an axis, such as time
labels       the wording that the text and the picture share
rounding     the digits that an interval supports
"""
