"""The README and the manual: their examples run, their links lead somewhere, and none is stale."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

from halton_cbc import __version__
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


def test_the_readmes_study():
    """The fit's last digits may differ between machines, so its figures are compared loosely."""
    page = ROOT / "README.md"
    command, _, shown = blocks(page, "text")[0].removeprefix("$ ").partition("\n")
    printed = shell(blocks(page, "sh")[0] + command)
    number = r"\d[\d.]*(?:e-\d+)?"
    assert re.sub(rf"{number}|\W", "", printed) == re.sub(rf"{number}|\W", "", shown)
    found, right = (list(map(float, re.findall(number, text))) for text in (printed, shown))
    assert found == pytest.approx(right, abs=1e-3)

    # The interval is far narrower than that tolerance, so its width is compared by itself.
    def width(text):
        low, high = re.search(r"(?m)^stress .* (\S+) +(\S+)$", text).groups()
        return float(high) - float(low)

    assert width(printed) == pytest.approx(width(shown), rel=0.1)
