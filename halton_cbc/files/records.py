"""All that reading drops, changes or doubts, and the one place that turns it into messages.

A reader prints nothing. It adds a record to its file's `Log`, and the record's kind decides the
rest. `Certain` is the closed list of what is only a note, which --quiet hides. Anything else is
`Doubtful`, and a warning, or is `Refused`.

In a kind's words, {lines} and {first_line} stand for the record's lines, {--name} for an option as
the caller spells it, and any other field for one of the record's details.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from enum import Enum, unique
from typing import NamedTuple

from halton_cbc.files.writing import source_name
from halton_cbc.runtime.errors import InputError, counted, listing, option, plural, quoted
from halton_cbc.runtime.settings import Settings

RUN_AGAIN = "run them again, since leaving them out would bias the mean"
_MOST_FILES_NAMED = 3


@unique
class Certain(Enum):
    """What cannot be wrong. An entry here must lose no number that could be a value."""

    # Text.
    CODE_PAGE = "not UTF-8, read as Windows-1252"
    R_LABELS = "skipped R's labels in brackets"
    NUMPY_TYPES = "skipped NumPy's names of types around the numbers"
    COMMENTS = "skipped {count}"
    BLANK_ROWS = "skipped {count}, which held nothing"
    TRAILING_SEPARATORS = "skipped trailing separators"
    DECIMAL_COMMAS = "read commas as decimal marks"
    # Rows.
    TITLES = "skipped {titles}"
    SIZE = "skipped the size on {lines} ({text})"
    HEADER = "skipped the header on {lines} ({text})"
    PLAIN_HEADER = "skipped the header"
    # JSON and arrays.
    OTHER_KEYS = "read {key} and skipped {count}"
    KEY_ORDER = "columns are in the order {keys}"
    LONGER_AXIS = "read as {rows}, which the outputs must have too"
    ONE_AXIS = "the array has one axis; read as {rows} by {width}"
    # Columns.
    LABELS = "skipped the {skipped}; using {used}"
    IDS = "skipped the ids"
    NOT_ASKED_FOR = "skipped the columns that were not asked for"
    ROUNDED = "values that are rounded to just outside their range are read as its ends"
    BY_NAME = "the coordinates take their {noun}s by name, not by position"
    # Studies.
    INPUTS_BESIDE = "skipped {names}, as inputs; {--columns} picks the outputs"
    FURTHER_POINTS = "read as points, since the header is that of {first}"
    FURTHER_SHARDS = "read as points, since they continue {first}"
    FIRST_HEADER = "the columns are named as in {first}"
    BY_LABELS = "the runs meet their points by name"
    SORTED = "the rows are out of order; they are sorted by their index"
    SLICES = "each of the {files} files is taken to hold a later slice of every replicate"
    SAME_RUN = "{count} came more than once with the same {what}, and each counts once: {runs}"


_UNSAID = {Certain.PLAIN_HEADER, Certain.IDS, Certain.NOT_ASKED_FOR}
"""These are just what the user expects, and get not even a note."""


@unique
class Doubtful(Enum):
    """A reading that is likely, and changes a number if it is wrong."""

    # Text.
    HASH = (
        "{first_line}: the numbers after # are read as a comment; if the # is part of a label, put "
        "that in quotes"
    )
    LINE_BREAK = (
        "{lines}: a quoted cell goes on over lines that look like rows; read as one cell, so "
        "remove its quotes if they are rows"
    )
    COMMAS_SEPARATE = "the commas could mark thousands; read as separating the columns"
    COMMA_IS_DECIMAL = (
        "{place}: the comma in {cell} could mark thousands or decimals; read as decimals, so "
        "remove them if that is wrong"
    )
    POINT_IS_DECIMAL = (
        "{place}: other numbers have decimal commas, so the point in {cell} could mark thousands; "
        "read as a decimal, so remove it if that is wrong"
    )
    # Rows.
    UNITS = "skipped what may be units on {lines} ({text})"
    UNFIT_HEADER = (
        "the header does not fit the columns, so the ids are read as values; write each name as "
        "one word"
    )
    FAILURES_ABOVE = "skipped {lines} ({text}) as text, though it could be a failed run"
    SUMMARY_SKIPPED = "skipped {rows}, as a summary of the other rows; leave no such row in"
    SUMMARY_KEPT = (
        "{place} is the {what} of the rows above it; read as data, so remove it if it is a summary"
    )
    HEADER_OR_FAILURE = "{lines}: {text} could be a failed run; read as the header"
    ROW_SKIPPED = "{lines}: {text} could be data, or {other}; skipped, as the rows then add up"
    ROW_KEPT = "{lines}: {text} could be data, or {other}; read as data, unless you add {--header}"
    LIST_ROW_KEPT = "{lines}: {text} could be data, or {other}; read as data"
    SPACING = "every second line is empty; read as spacing, not as failed runs"
    EMPTY_ROW = "{lines} is empty; read as no {noun}, not as a missing one"
    CUT_OFF = "{first_line} is cut off, and is skipped{others}"
    STRAYS = "skipped what is no run, on {lines}"
    # JSON and arrays.
    OTHER_KEYS = "read {key} as the rows, and skipped the numbers under {others}"
    KEY_OF_NAMES = "took {key} for the columns' names; call it 'columns' if that is right"
    LONGER_AXIS = (
        "the object leaves open which keys are rows; read as {rows}, so write records if that is "
        "wrong (in pandas, orient='records')"
    )
    ONE_POINT = "read as one point; add {--dim} 1 if these are points on a line"
    OTHER_REPLICATES = "its shape {shape} has {stated} replicates, not {count}; read as {count}"
    SHAPE_OF_OUTPUTS = (
        "its shape {shape} is read as {outputs} outputs of {count} replicates; for one output, "
        "save the replicates one after another in one column"
    )
    # Columns.
    LABELS = "skipped the {skipped}; using {used}"
    NUMBER_NOT_NAME = "{item} is taken as a column's number from 1, not as its name"
    REPEATED_INDEX = (
        "column {name} repeats values, so it is no index; if runs are repeated, keep one row of "
        "each"
    )
    REPEATED_LABELS = "the index repeats values; if runs are repeated, keep one row of each"
    SAME_ROWS = "{place} is the same as an earlier row; if a run is there twice, keep one row of it"
    ONLY_INDEX = (
        "column {name} counts the rows, and nothing beside it is a number; read as the output, "
        "though every run may have failed"
    )
    LIST_OUT_OF_ORDER = "the index is out of order; the {noun}s are taken in the order of the rows"
    # Studies.
    NO_RUNS = "skipped, as there are no runs in it"
    COPY = "it holds the same values as {first}; if the runs are the same, leave one file out"
    INPUT_DIFFERS = (
        "skipped {name}, as inputs, though {points} has other values; check that these are the "
        "points that the model ran, or pick the outputs with {--columns}"
    )
    OUTPUT_LIKE_INPUT = (
        "column {name} is read as an output, since {points} has other values under that name; if "
        "it is the input, these are not the points that the model ran"
    )
    NAMELESS_INPUTS = (
        "{header} does not name its {columns}, so the laws go by position; correct the header"
    )
    WITHOUT_LAW = (
        "left out {names}, for want of a law; give one for each input, or name the inputs with "
        "{--inputs}"
    )
    BY_COUNT = (
        "its index only counts its rows, and is paired with that of {points}, which is out of "
        "order; if the rows of both are in the same order, remove one index"
    )
    ORDER_OF_LABELS = "the rows are taken to be in the order of the outputs' labels"
    SORTED = "the rows are out of order; they are sorted by their index"
    INDEX_GAPS = "the index leaves out {count}: {runs}; if those are runs, add their file"
    LATE_INDEX = "the index begins at {first}; if there are earlier runs, add their file"
    FILE_GAPS = (
        "the numbers in the files' names leave out {numbers}; if a job was lost, run it again"
    )
    LATE_START = (
        "every replicate begins at point {first}, not 0; if there are earlier runs, add their file"
    )
    SLICES = (
        "each of the {files} files is taken to hold a later slice of every replicate, as from "
        "--first. If they are shards, or if each is one replicate, the error bar is too wide; then "
        "join them in their order, or label the runs with 'points --ids'"
    )
    # Laws.
    NO_LAW = "skipped {place} ({text}), which has no law"
    GROUPS = "the groups are ignored ({groups}); each input stands by itself"
    UNUSED_HEADINGS = (
        "ignored what stands under {headings}; if it belongs to a law, write that law whole, as "
        "in truncnormal(0,1,-2,2)"
    )
    LAW_OR_GROUP = "{word} is read as a law, where SALib would see a group"
    BOUNDS = (
        "{headings} say ends, but are read as the law's own first two numbers, as in SALib: for "
        "norm, the mean and sd. Head them so, or write the law whole"
    )
    ENDS = "{headings} are read as the ends; to be sure, head them like min (kg) and max (kg)"
    OTHER_UNITS = (
        "{headings} may have different units, and none is converted; give them the same one, or "
        "head a share of the mean 'sd (%)'"
    )
    PEAK_AS_SHARE = (
        "triang's peak is read as a share of the range, as in SALib; head it mode if it is a value"
    )
    COMMENTED_HEADER = (
        "the comment above the laws has {headings}, but the numbers are read in the law's own "
        "order; remove its # to make it the header, or correct it"
    )
    TOTAL_AS_INPUT = "{headings}: read as an input; remove such a row if it is a summary"


@unique
class Refused(Enum):
    """What has two readings, of which neither is the likely one."""

    COMMA = (
        "{text} could be two values, or one with a decimal comma; say which with {--dim}, or "
        "write decimal points"
    )
    COMMA_IN_LIST = (
        "{text} could be two values, or one with a decimal comma; add the header 'j,{noun}' for "
        "an index, or write decimal points"
    )
    THOUSANDS = (
        "the comma in {cell} could mark thousands or decimals; remove such commas, or write points"
    )
    ROW = "{text} could be data, or {other}; add {--header} or {--no-header}"
    LIST_ROW = "{text} could be data, or {other}; remove the line or, if it is data, write {last}.0"
    EMPTY_ROW = "the row is empty, and later {noun}s would move up; fill it in, or remove it"
    FLAT_ARRAY = "a flat array could be one point or {count} points on a line; add {one} or {many}"
    ROWS_OR_COLUMNS = (
        "cannot tell rows from columns in this object; write an array of rows or of records (in "
        "pandas, orient='records')"
    )
    OTHER_INPUTS = (
        "its own {names} differ from those of {points} in {runs} of the study's rows, so the "
        "outputs are of other points; give the points that the model ran, or name such a column in "
        "{--columns} if it is an output"
    )
    INDEX_OR_COORDINATE = (
        "column {name} could be an index or a coordinate; name the coordinates with {--columns}"
    )


class Record(NamedTuple):
    """One thing that was dropped, changed or doubted."""

    kind: Certain | Doubtful | Refused
    file: str
    """What messages call the file. It is empty if the record concerns a whole study."""
    details: Mapping[str, object]
    lines: Sequence[int] = ()
    columns: Sequence[int] = ()
    """They count from 0, and the lines from 1."""

    def words(self) -> str:
        """Return the message, without the file."""
        template: str = self.kind.value
        return template.format_map(_Fields(self))


class _Fields:
    """The fields of a record's words."""

    def __init__(self, record: Record) -> None:
        self._record = record

    def __getitem__(self, field: str) -> object:
        if field == "lines":
            lines = self._record.lines
            return f"{plural(len(lines), 'line')} {listing(list(map(str, lines)))}"
        if field == "first_line":
            return f"line {self._record.lines[0]}"
        if field.startswith("--"):
            name = field.removeprefix("--").removeprefix("no-")
            return option(name, field == "--header" if name == "header" else None)
        return self._record.details[field]


class Log:
    """Where the records about one file go."""

    def __init__(self, name: str, records: list[Record]) -> None:
        self.name, self.records = name, records

    def about(self, path: str) -> "Log":
        """Return the log of a file. Its records join the same list."""
        return Log(display_name(path), self.records)

    def about_all(self) -> "Log":
        """Return the log of what concerns no one file."""
        return Log("", self.records)

    def add(
        self,
        kind: Certain | Doubtful,
        lines: Iterable[int] = (),
        columns: Iterable[int] = (),
        /,
        **details: object,
    ) -> None:
        """Record that these lines, or these columns, were dropped, changed or doubted."""
        self.records.append(Record(kind, self.name, details, sorted(lines), sorted(columns)))

    def refusal(self, kind: Refused, place: str = "", /, **details: object) -> InputError:
        """Return the error to raise for what could be read in two ways."""
        return self.error(Record(kind, self.name, details).words(), place)

    def error(self, message: str, place: str = "") -> InputError:
        """Return the error to raise for what cannot be read in any way."""
        where = f"{self.name}, {place}" if place else self.name
        return InputError(f"{where}: {message}" if where else message)


def display_name(path: str) -> str:
    """Return how messages refer to a path."""
    return source_name(path) if path == "-" else quoted(path, 300)


@contextmanager
def telling(settings: Settings) -> Iterator[Log]:
    """Yield a log that concerns no one file. Its records are told at the end, even after an error.

    What holds for many files is said once.
    """
    log = Log("", [])
    try:
        yield log
    finally:
        files: dict[tuple[bool, str], dict[str, None]] = defaultdict(dict)
        for record in log.records:
            if record.kind not in _UNSAID:
                files[isinstance(record.kind, Certain), record.words()][record.file] = None
        for (is_certain, words), names in files.items():
            shown = ", ".join(list(names)[:_MOST_FILES_NAMED])
            if (more := len(names) - _MOST_FILES_NAMED) > 0:
                shown += f" and {counted(more, 'other file')}"
            tell = settings.note if is_certain else settings.warn
            tell(f"{shown}: {words}" if shown else words)
