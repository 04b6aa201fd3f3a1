"""The README and the manual: their examples run, their links lead somewhere, and none is stale."""

import os
import re
import subprocess
import sys
from decimal import Decimal
from itertools import zip_longest
from pathlib import Path

import numpy as np
import pytest
from scipy import special

from halton_cbc import __version__, estimate, integrate
from tests import man_pages
from tests.program import HANG_SECONDS, ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "man").glob("*.md"))]

# Stand-ins that run a job at once, here. They check the scripts, and nothing about Slurm.
SLURM = r"""
sbatch() {
    local script=${!#} tasks id
    tasks=$(grep -om1 -- '--array=[0-9,-]*' <(echo "$*"; cat "$script") || echo =0)
    tasks=$(eval echo "{$(echo "${tasks#*=}" | sed 's/-/../')}" | tr -d '{}')
    for id in $tasks; do
        SLURM_ARRAY_TASK_ID=$id SLURM_ARRAY_TASK_COUNT=$(wc -w <<<"$tasks") SLURM_CPUS_PER_TASK=1 \
            N=200 SCRATCH=$PWD bash "$script" >&2 || return
    done
    echo 1
}
srun() { [[ $1 == --mpi=pmix ]] && mpiexec -n 2 "${@:2}"; }
export -f srun
"""


def blocks(page, language):
    """Return the examples. `.ci/run` runs the `bash` blocks that set up and test."""
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.MULTILINE | re.DOTALL)


def shell(script):
    env = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    words = ["bash", "-eo", "pipefail", "-c", SLURM + script]
    done = subprocess.run(words, env=env, capture_output=True, text=True, timeout=HANG_SECONDS)
    assert done.returncode == 0, f"{script}\n{done.stderr}"
    return done.stdout


@pytest.mark.parametrize(
    "page", [page for page in PAGES if blocks(page, "(?:sh|console|python)")], ids=lambda p: p.name
)
def test_examples(page):
    for block in blocks(page, "sh"):
        if script := re.match(r"#!/bin/bash\n# (\w+\.sh)", block):
            Path(script[1]).write_text(block)
        else:
            shell(block)
    for block in blocks(page, "console"):
        command, _, shown = block.removeprefix("$ ").partition("\n")
        assert shell(command) == shown
    exec("\n".join(blocks(page, "python")), {})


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


def test_the_changelog_has_this_version():
    assert f"\n## {__version__}\n" in (ROOT / "CHANGELOG.md").read_text()


NUMBER = re.compile(r"-?\d+(?:\.\d+)?(?:e[-+]\d+)?")


def differences(shown, printed):
    """Return the words and figures that differ. A decimal's last digit may be off by one.

    The fit's rounding differs between machines, and may tip that digit.
    """

    def agree(one, other):
        if not ("." in one and NUMBER.fullmatch(one) and NUMBER.fullmatch(other)):
            return one == other
        a, b = Decimal(one), Decimal(other)
        return abs(a - b) <= Decimal(1).scaleb(min(a.as_tuple().exponent, b.as_tuple().exponent))

    # The rules under a table's header grow and shrink with its digits.
    words = (re.findall(r"[^\s,]+", re.sub("--+", "", text)) for text in (shown, printed))
    return [pair for pair in zip_longest(*words, fillvalue="") if not agree(*pair)]


@pytest.mark.parametrize(
    ("printed", "found"),
    [
        ("low 6.07851,  4.6e-06\n--- 256", []),
        ("low 6.0785, 4.59e-06 256", []),
        ("low 6.07848, 4.59e-06 256", [("6.07850", "6.07848")]),
        ("low 6.07850, 9.18e-06 256", [("4.59e-06", "9.18e-06")]),
        ("low 6.07850, 4.59e-06 257", [("256", "257")]),
        ("high 6.07850, 4.59e-06 256 points", [("low", "high"), ("", "points")]),
    ],
)
def test_only_a_last_digit_may_differ(printed, found):
    assert differences("low 6.07850, 4.59e-06\n-- 256", printed) == found


def test_the_readmes_study():
    page = ROOT / "README.md"
    command, _, shown = blocks(page, "text")[0].removeprefix("$ ").partition("\n")
    (study,) = (block for block in blocks(page, "sh") if "laws.txt" in block)
    assert differences(shown, shell(study + command)) == []
    assert Path("stress.png").read_bytes().startswith(b"\x89PNG")


def test_the_readmes_headline_is_what_was_measured():
    readme, measured = ((ROOT / name).read_text() for name in ("README.md", "man/measurements.md"))
    rows = re.findall(r"(?m)^\| (?:one )?`?(.+?)`?(?: set)? \| ([\d.]+) \| ([\d.]+) \|$", readme)
    assert [way for way, *_ in rows] == ["cbc-polish", "Sobol'", "16 replicates"]
    for way, *figures in rows:
        medians = re.findall(rf"(?m)^\| (?:256|1024) \| {way} \| \S+ \| (\S+)", measured)
        assert list(map(float, figures)) == list(map(float, medians))


def test_the_readmes_man_page():
    (path,) = re.findall(r"`man (\S+)`", (ROOT / "README.md").read_text())
    assert (ROOT / path).read_text().startswith(".TH HALTON-CBC 1")


def test_the_table_of_warnings_has_the_programs_words():
    """Each row is a warning that some study gets, and each of their warnings has a row."""
    rng = np.random.default_rng(0)
    x, grid = rng.random((256, 2)), np.indices((16, 16)).reshape(2, -1).T / 15
    ring = x[np.abs(x - 0.5).max(axis=1) > 0.2]
    studies = [
        estimate(np.where(np.arange(256) == 3, -9999, x[:, 0]), replicates=16),
        estimate(np.arange(256) == 3, replicates=16),
        estimate(np.exp(special.ndtri(x[:, 0])), replicates=16),
        estimate(np.ones(256), replicates=16),
        estimate(np.arange(256) % 2, replicates=16),
        estimate(rng.random(256), x, above=2, quantiles=0.999),
        estimate(np.tile(x[:, 0], 2), replicates=2),
        estimate(grid.sum(axis=1), grid),
        estimate(x.sum(axis=1), x / 2),
        estimate(x[:, 0], x * [1, 0], dist=["uniform(0,1)", "choice(usual=999,rare=1)"]),
        estimate(np.prod(1 - 4 * np.square(ring - 0.5), axis=1), ring),
        integrate(lambda x: x[:, 0], 1, n=16, max_points=256, atol=1e-9, seed=1),
    ]
    warnings = [text for study in studies for text in study.warnings]
    table = (ROOT / "man/estimates.md").read_text().partition("## Warnings")[2]
    phrases = [re.escape(p).replace("…", ".*") for p in re.findall(r"(?m)^\| `(.*?)`", table)]
    assert [p for p in phrases if not any(re.search(p, text) for text in warnings)] == []
    assert [text for text in warnings if not any(re.search(p, text) for p in phrases)] == []
