"""halton-cbc cache."""

import math
import os
from typing import Any

import click

from halton_cbc.cli.messages import say
from halton_cbc.cli.options import cache_dir_option, output_options
from halton_cbc.cli.output import Output, write_stdout
from halton_cbc.cli.report import (
    REPORT_FORMATS,
    abridged,
    scientific,
    write_csv,
    write_json,
    write_table,
)
from halton_cbc.runtime.text_table import TextTable
from halton_cbc.sets.cache import Listed, Store

_FIELDS = ("file", "status", "method", "n", "dim", "searched_dim", "error", "primes", "weights")


@click.group(
    "cache",
    epilog="""\b
Examples:
  halton-cbc cache list
  halton-cbc cache path
  halton-cbc cache clear --cache-dir old-cache""",
)
@cache_dir_option
def command(cache_dir: str | None) -> None:
    """List, locate or clear the stored searches."""


def _store(cache_dir: str | None) -> Store:
    parent = click.get_current_context().parent
    return Store(cache_dir or (parent.params["cache_dir"] if parent else None), say)


@command.command("list")
@cache_dir_option
@output_options(REPORT_FORMATS)
def list_entries(cache_dir: str | None, form: str | None, output: str | None) -> None:
    """List the entries, finished or not."""
    destination = Output(output)
    form = destination.format(form, REPORT_FORMATS)
    records = [_fields(item) for item in _store(cache_dir).entries()]
    records.sort(key=lambda fields: (fields["method"] or "", fields["n"] or 0))
    if form == "json":
        write_json(destination, records)
    elif form == "csv":
        write_csv(destination, records, _FIELDS)
    else:
        title = _entries(len(records))
        headers = ["method", "N", "d", "primes", "weights", "error", "status", "key"]
        write_table(destination, TextTable(title, headers, list(map(_row, records))))


def _fields(item: Listed) -> dict[str, Any]:
    fields: dict[str, Any] = dict.fromkeys(_FIELDS) | {"file": item.name, "status": item.status}
    if entry := item.entry:
        problem, errors = entry.problem, entry.squared_errors
        fields.update(method=problem.method, n=problem.n, dim=problem.dim)
        fields.update(searched_dim=entry.found_dim, primes=problem.primes, weights=problem.weights)
        fields["error"] = math.sqrt(errors[-1]) if len(errors) == problem.dim else None
    return fields


def _row(fields: dict[str, Any]) -> list[str]:
    """Return an entry's cells. The last is the start of its hash, to tell similar ones apart."""
    is_midway = fields["status"] == "partial" and fields["searched_dim"]
    return [
        *(str(fields[name] or "-") for name in ("method", "n", "dim")),
        *(abridged(fields[name] or (), 2, ",", 2) or "-" for name in ("primes", "weights")),
        scientific(fields["error"], 2),
        f"at d={fields['searched_dim']}" if is_midway else fields["status"],
        fields["file"].rpartition("-")[2][:4],
    ]


@command.command("path")
@cache_dir_option
def show_path(cache_dir: str | None) -> None:
    """Print the cache folder."""
    write_stdout([os.fsencode(_store(cache_dir).folder), b"\n"])


@command.command("clear")
@cache_dir_option
def clear(cache_dir: str | None) -> None:
    """Remove this tool's files from the cache folder, and no others."""
    say(f"removed {_entries(_store(cache_dir).clear())}")


def _entries(count: int) -> str:
    return f"{count} cache {'entry' if count == 1 else 'entries'}"
