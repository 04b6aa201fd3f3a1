"""One way to read a table as any subject."""

from halton_cbc.files.grid import no_rows
from halton_cbc.files.records import telling
from halton_cbc.sets import point_files
from halton_cbc.study.inputs.options import SpaceOptions
from halton_cbc.study.runs import tables

POINTS, INPUTS, OUTPUTS = "point", "input", "output"


def read_columns(path, content, settings, box=(), **options):
    if content == POINTS:
        return point_files.read_points(path, point_files.Stated(box=box, **options), settings)
    read = tables.read_inputs if content == INPUTS else tables.read_outputs
    with telling(settings) as records:
        log, stated = records.about(path), tables.Stated(**options)
        if not (grid := read(path, stated, log)).rows:
            raise no_rows(tables.OUTPUTS, log)
        if content == OUTPUTS:
            return tables.take_outputs(grid, stated.wanted, log)
        return tables.take_inputs(grid, stated.wanted, SpaceOptions(None, None, settings), log)[1]
