"""One way to read a file as any subject."""

from pathlib import Path

from halton_cbc.laws.options import SpaceOptions
from halton_cbc.runtime.errors import COMMAND_LINE, speaking_to
from halton_cbc.runtime.settings import Settings
from halton_cbc.sets import point_files
from halton_cbc.study.runs import files, selecting
from halton_cbc.tables.log import telling
from halton_cbc.tables.table import no_rows

POINTS, INPUTS, OUTPUTS = "point", "input", "output"


def read_columns(path, content, settings, box=(), **options):
    if content == POINTS:
        return point_files.read_points(path, point_files.PointFile(box=box, **options), settings)
    laws = SpaceOptions(None, None, settings)
    with telling(settings) as log:
        if content == INPUTS:
            return selecting.read_points([path], laws, None, log)[0].columns
        (file,), _ = selecting.read_run_files(files.Sources([path], **options), laws, log)
        if not file.rows:
            raise no_rows(content, log)
        return file.columns


def read(text, content=OUTPUTS, **options):
    """Return the columns of a file with this text, and its warnings."""
    Path("table").write_bytes(text if isinstance(text, bytes) else text.encode())
    warnings = []
    with speaking_to(COMMAND_LINE):
        found = read_columns("table", content, Settings(warn=warnings.append), **options)
    return found, " ".join(warnings)
