"""`estimate` replaces only what it is meant to, and a refusal changes no file."""

from pathlib import Path

import pytest

LAWS = "--dist a=uniform(0,1) --dist soil=choice(clay,+,007)"


def folder():
    return {path.name: path.read_bytes() for path in Path().iterdir()}


def outputs(name, failed=()):
    rows = (f"1,{i},{'NaN' if i in failed else i * i % 7}\n" for i in range(12))
    Path(name).write_text("replicate,point,y\n" + "".join(rows))


@pytest.fixture
def study(cli):
    """Return the options of a study of 12 points. `y.csv` is whole, and `bad.csv` has failures."""
    cli(f"points -n 12 {LAWS} --ids -o x.csv")
    outputs("y.csv")
    outputs("bad.csv", [3, 4, 5])
    return f"--points x.csv {LAWS}"


@pytest.mark.parametrize(
    "mistake",
    [
        "nosuch.csv",
        "--points nosuch.csv",
        "--level 2",
        "--columns z",
        "--spec z=0:1",
        "--dist b=normal(0,1)",
        "--replicates 2",
        "-o no/folder",
        "-o again.csv",
        "--plot again.gif",
    ],
)
def test_a_refusal_changes_no_file(cli, study, mistake):
    assert cli(f"estimate bad.csv {study} --rerun again.csv").refused("3 runs failed")
    Path("w.csv").write_text("old weights")
    before = folder()
    done = cli(f"estimate y.csv {study} --rerun again.csv --save-weights w.csv {mistake}")
    assert done.refused() and folder() == before


@pytest.mark.parametrize("source", ["y.csv", "bad.csv"])
@pytest.mark.parametrize(
    "content",
    [
        b"replicate,point,y\n1,0,2.5\n",
        b"replicate,point,a,y\n1,0,0.5,2.5\n",
        b"replicate,point,a,soil\n1,0,0.123,clay\n",
        b"replicate,point,y\n",
        b"my notes\n",
        b"\x89PNG\r\n\x1a\n\0\0",
    ],
)
def test_rerun_replaces_nothing_else(cli, study, source, content):
    Path("other.csv").write_bytes(content)
    before = folder()
    assert cli(f"estimate {study} --rerun other.csv {source}").refused("would replace 'other.csv'")
    assert folder() == before


@pytest.mark.parametrize("ending", ["csv", "tsv", "csv.gz", "json", "jsonl", "npy"])
def test_rerun_replaces_its_own_list(cli, study, ending):
    name, seen = f"again.{ending}", []
    outputs("better.csv", [4])
    Path(name).touch()
    for source, status in [("bad", 2), ("better", 2), ("y", 0), ("y", 0), ("bad", 2)]:
        done = cli(f"estimate {source}.csv {study} --rerun {name}")
        assert done.status == status and "would replace" not in done.err
        seen.append(Path(name).read_bytes())
    assert len(set(seen)) == 3 and seen[0] == seen[-1]


@pytest.mark.parametrize("flag", ["-o", "--save-weights", "--rerun"])
def test_a_forgotten_name_costs_no_file_of_outputs(cli, study, flag):
    outputs("out-0.csv")
    outputs("out-1.csv")
    before = folder()
    assert cli(f"estimate {study} {flag} out-0.csv out-1.csv").refused("would replace 'out-0.csv'")
    assert folder() == before
