"""The result of `compare` as JSON, CSV, a ranking or a table of convergence."""

from collections.abc import Mapping, Sequence

from halton_cbc.cli.invocation import Invocation
from halton_cbc.cli.report import scientific, write_csv, write_json, write_table
from halton_cbc.cli.subject import Subject
from halton_cbc.runtime.text_table import TextTable
from halton_cbc.sets.compare import Result, Setup, curves, rates

_TABLE_WIDTH = 80


def write_comparison(
    run: Invocation,
    subject: Subject,
    is_given: bool,
    setup: Setup,
    results: Mapping[int, Sequence[Result]],
) -> None:
    """Write the rankings at each N. `is_given` says whether the subject is the user's points."""
    records = [
        {
            "method": result.method,
            "squared_error": result.squared_error,
            "error": result.error,
            "ratio": result.error / ranking[0].error,
            "basis": result.basis,
            "n": n,
        }
        for n, ranking in results.items()
        for result in ranking
    ]
    largest = max(results)
    if run.form == "json":
        best = results[largest][0].method
        document = {"n": largest, "dim": subject.problem.dim, "best": best, "rows": records}
        about = subject.fields() | ({} if is_given else {"source": None})
        document |= {"measure": setup.measure.name, **about, "rates": rates(curves(results))}
        write_json(run.output, document)
    elif run.form == "csv":
        write_csv(run.output, records)
    else:
        topic = setup.measure.title if len(results) > 1 else None
        title = subject.title(label="given" if is_given else None, topic=topic)
        notes = []
        if any(result.basis != "exact" for result in results[largest]):
            notes.append("A mean is the root of the mean squared error.")
        if "scrambled-sobol" in setup.rows and any(n.bit_count() > 1 for n in results):
            notes.append("Sobol' points do better when N is a power of 2.")
        if len(results) == 1:
            write_table(run.output, _ranking(title, setup, results[largest], notes))
        else:
            write_table(run.output, *_convergence(title, results, notes))


def _ranking(title: str, setup: Setup, ranking: Sequence[Result], notes: list[str]) -> TextTable:
    """Return the table for one size, with a row for each method."""
    best = ranking[0]
    rows = [
        [r.method, scientific(r.error, 3), f"{r.error / best.error:.3g}", r.basis] for r in ranking
    ]
    headers = ["method", setup.measure.title, "times the best", "basis"]
    return TextTable(title, headers, rows, [f"Lowest error: {best.method}.", *notes])


def _convergence(
    title: str, results: Mapping[int, Sequence[Result]], notes: list[str]
) -> list[TextTable]:
    """Return the table for several sizes, with a column for each method, cut to fit a screen."""
    errors, largest = curves(results), max(results)
    bases = {result.method: result.basis for ranking in results.values() for result in ranking}
    rows = [[str(n), *(scientific(curve.get(n), 3) for curve in errors.values())] for n in results]
    rows.append(["rate", *("-" if r is None else f"{r:.2f}" for r in rates(errors).values())])
    notes = [
        f"Lowest error at N = {largest}: {results[largest][0].method}.",
        "A rate is the least-squares slope of log e against log N.",
        *(
            f"{basis.capitalize()}: {', '.join(m for m in errors if bases[m] == basis)}."
            for basis in sorted(set(bases.values()) - {"exact"})
        ),
        *notes,
    ]
    return TextTable(title, ["N", *errors], rows, notes).narrowed(_TABLE_WIDTH)
