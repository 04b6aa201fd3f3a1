"""The points of a study that is being extended. They must be one set that follows its laws."""

from collections.abc import Sequence
from typing import NamedTuple

from halton_cbc.laws.options import SpaceOptions
from halton_cbc.laws.space import Space
from halton_cbc.runtime.array_types import Floats
from halton_cbc.runtime.errors import InputError, counted, listing, option
from halton_cbc.runtime.settings import Settings
from halton_cbc.study.checks.design import check_design
from halton_cbc.study.checks.marginals import even_elsewhere, marginals_of
from halton_cbc.study.runs.files import RunFile, RunKeys, values_of
from halton_cbc.study.runs.missing_runs import check_for_copies
from halton_cbc.study.runs.numbering import by_ids
from halton_cbc.study.runs.selecting import read_points
from halton_cbc.tables.log import Log, telling
from halton_cbc.tables.names import has_names, match_names

FOR_REPLICATES = "keep its -n, --seed and --replicates, and take the next slice with --first"


class EarlierPoints(NamedTuple):
    """A study's points so far, and how their files are written."""

    values: Floats
    """The points, of shape (rows, s)."""
    space: Space
    """The points' laws, in the order of the files' columns."""
    has_header: bool
    replicate: int | None
    """The number that the ids give to the set, if there are ids."""


def read_earlier(
    paths: Sequence[str], laws: SpaceOptions, dim: int | None, settings: Settings
) -> EarlierPoints:
    """Read and check the files. `dim`, if it is known, settles which columns are inputs."""
    with telling(settings) as log:
        files = read_points(paths, laws, dim, log)
        check_for_copies(files)
        values, replicate = _one_set(files, log)
    _check_columns(files[0], laws)
    names = files[0].columns.names
    space = laws.space(len(names), names)
    cube = check_design(values[None], space).cube
    _check_even_inputs(cube, space.to_cube(files[0].columns.values), space)
    return EarlierPoints(values, space, any(names), replicate)


def _one_set(files: Sequence[RunFile], log: Log) -> tuple[Floats, int | None]:
    """Return all the points, and their replicate's number if they have ids. Refuse several."""
    if files[0].keyed_by != RunKeys.IDS:
        _check_one(max(file.table.shape[0] if len(file.table.shape) == 3 else 1 for file in files))
        return values_of(files), None
    numbering = by_ids([], files, None, Log())
    _check_one(numbering.replicates)
    advice = f". Give {option('extend')} once for each earlier file"
    return numbering.joined(files, "points", log, advice)[0], int(files[0].columns.order[0, 0])


def _check_one(replicates: int) -> None:
    if replicates > 1:
        raise InputError(
            f"{option('extend')} adds to one set, and this study has {replicates} replicates; "
            + FOR_REPLICATES
        )


def _check_columns(file: RunFile, laws: SpaceOptions) -> None:
    """Refuse a file that lacks the column of some law, or has one without a law."""
    names, stated = file.columns.names, laws.names
    advice = f"give the {option('bounds')} or {option('dist')} that it was made with"
    if len(stated) not in (0, 1, len(names)):
        found = f"the columns {listing(names)}" if any(names) else counted(len(names), "column")
        raise file.log.error(f"it has {found}, and there are laws for {len(stated)}; {advice}")
    if len(stated) == len(names) and has_names(names):
        places = zip(stated, match_names(stated, names), strict=True)
        if lost := [name for name, place in places if name and place is None]:
            raise file.log.error(
                f"it has the columns {listing(names)}, with no match for {listing(lost)}; {advice}"
            )


def _check_even_inputs(cube: Floats, first_file_cube: Floats, space: Space) -> None:
    """Refuse a polished set that was made for slightly different laws.

    Added points hide that, so the first file is also tested alone.
    """
    whole, first = (
        marginals_of(u, space.distributions, len(u), len(u)) for u in (cube, first_file_cube)
    )
    found = sorted({*even_elsewhere(whole), *even_elsewhere(first)})
    if odd := [space.names[j] for j in found if not whole[j].fills_cells]:
        raise InputError(
            f"the earlier points are spread evenly over another law in {listing(odd)}; give "
            f"the {option('bounds')} or {option('dist')} that they were made with"
        )
