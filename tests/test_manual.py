"""The README and the manual: their examples run, their links lead somewhere, and none is stale."""

import json
import re
from pathlib import Path

import numpy as np
import pytest
from scipy import special

from halton_cbc import __version__, estimate, integrate
from tests import man_pages
from tests.manual import blocks, differences, follow, shell, steps
from tests.program import ROOT

pytestmark = pytest.mark.posix

PAGES = [ROOT / "README.md", *sorted((ROOT / "man").glob("*.md"))]
WITH_EXAMPLES = [
    page
    for page in PAGES
    if blocks(page, "(?:sh|console|python)")
    and page.name not in ("simulator.md", "convergence.md")  # They have tests of their own.
]


@pytest.mark.parametrize("page", WITH_EXAMPLES, ids=lambda page: page.name)
def test_examples(page):
    for block in blocks(page, "sh"):
        follow(block)
    for block in blocks(page, "console"):
        for command, shown in steps(block):
            assert shell(command) == shown
    exec("\n".join(blocks(page, "python")), {})


def test_the_tables_of_convergence_are_what_their_commands_give():
    page = ROOT / "man/convergence.md"
    by_n, by_dim = (map(json.loads, shell(block).splitlines()) for block in blocks(page, "sh"))
    right = []
    for report in by_n:
        for method in ("cbc", "random", "plain", "scrambled-sobol"):
            errors = [row["error"] for row in report["rows"] if row["method"] == method]
            right.append([method, *(float(f"{e:.3g}") for e in errors)])
            right[-1].append(round(report["rates"][method], 2))
    errors = [{row["method"]: row["error"] for row in report["rows"]} for report in by_dim]
    for of_weights in (errors[:6], errors[6:]):
        for method in ("cbc", "cbc-leap", "scrambled-sobol", "monte-carlo"):
            right.append([method, *(float(f"{e[method]:.3g}") for e in of_weights)])
    rows = [row.split(" | ") for row in re.findall(r"(?m)^\| `.*?` \| (.*) \|$", page.read_text())]
    assert [[method, *map(float, cells)] for method, *cells in rows] == right
    exec("\n".join(blocks(page, "python")), {})


@pytest.mark.parametrize("form", ["dat", "f64"])
def test_the_c_program_gets_the_integral(form):
    page = ROOT / "man/recipes.md"
    (script,) = (block for block in blocks(page, "sh") if "model.c" in block)
    if form == "f64":
        (reading,) = re.findall(r"`(fread\(.*?\))`", page.read_text())
        script = re.sub(r"scanf.* == 3", reading, script.replace("x, y, z;", "x[3];"))
        script = script.replace("(x * y) / (1 + z)", "(x[0] * x[1]) / (1 + x[2])")
        points = "halton-cbc points -n 256 -d 3 --method cbc-polish --shard $part/4 --format f64"
        script = script.replace("./model < x-$part.dat", f"{points} | ./model")
    shell(script)
    (found,) = json.loads(Path("integral.json").read_text())["rows"]
    right = (special.expi(1) - np.euler_gamma) * np.log(2)
    assert found["low"] < right < found["high"] < right + 1e-5


def test_the_shard_script_when_run_again_in_part_or_from_1():
    (script,) = (b for b in blocks(ROOT / "man/clusters.md", "sh") if "# shards.sh" in b)
    Path("shards.sh").write_text(script)
    Path("from-1.sh").write_text(script.replace("first_task=0", "first_task=1"))
    whole = shell(
        "halton-cbc search -n 1000 -d 2 -o rule.json; halton-cbc points -n 1000 -d 2 --header"
    )
    for jobs in (
        "sbatch shards.sh; rm part-[01].csv; sbatch --array=0,1 shards.sh",
        "rm part-*; sbatch --array=1-4 from-1.sh",
    ):
        shell(jobs)
        assert shell("cat part-*.csv") == whole


@pytest.mark.parametrize("command", [c for c, _ in man_pages.commands()], ids=lambda c: c.name)
def test_examples_in_help(command):
    assert shell("\n".join(man_pages.examples(command)))


def test_man_pages_are_current():
    found = {path.name: path.read_text() for path in (ROOT / "man").glob("*.1")}
    assert found == man_pages.pages(), "run python -m tests.man_pages"


def test_links():
    for page in PAGES:
        for target in re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text()):
            assert (page.parent / target).exists(), f"{page.name} links to {target}"
        for name, anchor in re.findall(r"\]\(([\w./]*)#([\w-]+)", page.read_text()):
            titles = re.findall(r"(?m)^#+ (.*)", (page.parent / (name or page.name)).read_text())
            assert anchor in [re.sub(r"[^\w -]", "", t.lower()).replace(" ", "-") for t in titles]
    for source in (ROOT / "halton_cbc").rglob("*.py"):
        for name in re.findall(r"man/\w+\.md", source.read_text()):
            assert (ROOT / name).exists(), f"{source.name} refers to {name}"


def test_the_modules_that_the_manual_names_exist():
    folders = ROOT / "halton_cbc", ROOT / "tests"
    modules = [path.as_posix() for folder in folders for path in folder.rglob("*.py")]
    for page in PAGES:
        for name in re.findall(r"`([\w/]+\.py)`", page.read_text()):
            assert any(module.endswith(f"/{name}") for module in modules), f"{page.name}: {name}"


def test_the_changelog_has_this_version():
    assert f"\n## {__version__}\n" in (ROOT / "CHANGELOG.md").read_text()


@pytest.mark.parametrize(
    ("printed", "found"),
    [
        ("low 6.07851,  4.6e-06\n--- 256", []),
        ("low 6.0785, 4.59e-06 256", []),
        ("low 6.07848, 4.59e-06 256", [("6.07850", "6.07848")]),
        ("low 6.078504, 4.59e-06 256", [("6.07850", "6.078504")]),
        ("low 6.07850, 9.18e-06 256", [("4.59e-06", "9.18e-06")]),
        ("low 6.07850, 4.59e-06 257", [("256", "257")]),
        ("high 6.07850, 4.59e-06 256 points", [("low", "high"), ("", "points")]),
    ],
)
def test_only_a_last_digit_may_differ(printed, found):
    assert differences("low 6.07850, 4.59e-06\n-- 256", printed) == found


def test_the_readmes_study():
    page = ROOT / "README.md"
    ((command, shown),) = steps(blocks(page, "text")[0])
    study = "".join(blocks(page, "sh"))
    assert differences(shown, shell(study + command)) == []
    assert Path("stress.png").read_bytes().startswith(b"\x89PNG")


def test_the_readmes_headline_is_what_was_measured():
    readme, measured = ((ROOT / name).read_text() for name in ("README.md", "man/measurements.md"))
    sections = {text.partition("\n")[0]: text for text in measured.split("\n## ")}
    columns = [("Simulators", 256), ("Formulas", 256), ("Formulas", 1024)]
    with_the_fit = readme.partition("| with the fit |")[2]
    rows = re.findall(r"(?m)^\| (?:one )?`?(.+?)`?(?: set)? ((?:\| [\d.]+ ){3})\|$", with_the_fit)
    assert [way for way, _ in rows] == ["cbc-polish", "Sobol'", "16 replicates"]
    for way, figures in rows:
        fits = [
            re.search(rf"\| {runs} \| {way} \| \S+ \| (\S+)", sections[title])[1]
            for title, runs in columns
        ]
        assert list(map(float, figures.split("|")[1:])) == list(map(float, fits))


def test_the_readmes_table_of_large_sets_is_what_was_measured():
    readme, measured = ((ROOT / name).read_text() for name in ("README.md", "man/measurements.md"))
    rows = re.findall(
        r"(?m)^\| \d+ \| (\S+) \| \S+ to \S+ \| \d+ \| \S+ \| (\S+) \| (\S+) \|$", measured
    )
    for method, figures in zip(
        ("cbc-polish", "random-leap", "cbc"), zip(*rows, strict=True), strict=True
    ):
        assert f"| `--method {method}` | {' | '.join(figures)} |" in readme


def test_the_readmes_man_page():
    (path,) = re.findall(r"`man (\S+)`", (ROOT / "README.md").read_text())
    assert (ROOT / path).read_text().startswith(".TH HALTON-CBC 1")


def test_the_table_of_warnings_has_the_programs_words():
    """Each row is a warning that some study gets, and each of their warnings has a row."""
    rng = np.random.default_rng(0)
    x, grid = rng.random((256, 2)), np.indices((16, 16)).reshape(2, -1).T / 15
    ring = x[np.abs(x - 0.5).max(axis=1) > 0.2]
    cauchy = np.tan(np.pi * (x[:, :1] - 0.5))
    studies = [
        estimate(np.where(np.arange(256) % 99, 9 + x[:, 0], 0), replicates=16),
        estimate(np.arange(256) == 3, replicates=16),
        estimate(np.exp(special.ndtri(x[:, 0])), replicates=16),
        estimate(cauchy[:, 0], cauchy, dist="scipy.cauchy()"),
        estimate(np.ones(256), replicates=16),
        estimate(np.arange(256) % 2, replicates=16),
        estimate(rng.random(256), x, above=2, quantiles=0.999),
        estimate(np.tile(x[:, 0], 2), np.tile(x, (2, 1)), replicates=2),
        estimate(grid.sum(axis=1), grid),
        estimate(x[:, 0], x * [1, 0], dist=["uniform(0,1)", "choice(usual=999,rare=1)"]),
        estimate(np.prod(1 - 4 * np.square(ring - 0.5), axis=1), ring),
        integrate(lambda x: x[:, 0], 1, n=16, max_points=256, atol=1e-9, seed=1),
    ]
    warnings = [text for study in studies for text in study.warnings]
    table = (ROOT / "man/estimates.md").read_text().partition("## Warnings")[2]
    phrases = [re.escape(p).replace("…", ".*") for p in re.findall(r"(?m)^\| `(.*?)`", table)]
    assert [p for p in phrases if not any(re.search(p, text) for text in warnings)] == []
    assert [text for text in warnings if not any(re.search(p, text) for p in phrases)] == []
