"""Optional dependencies that are missing or too old."""

import sys
import tomllib
from importlib import import_module
from pathlib import Path

import pytest

from halton_cbc.runtime.extras import EXTRAS, install_command
from tests.program import ROOT


@pytest.mark.parametrize(
    ("module", "option", "extra"),
    [
        ("scipy.special", "--normal", "scipy"),
        ("matplotlib.figure", "--plot a.png", "plot"),
        ("mpi4py", "--mpi", "mpi"),
    ],
)
def test_a_missing_extra_is_one_line(cli, monkeypatch, module, option, extra):
    monkeypatch.setitem(sys.modules, module, None)
    done = cli(f"points -n 8 -d 2 {option}")
    assert done.refused(f"halton-cbc[{extra}]", "pip install")
    assert done.err.count("\n") == 1


@pytest.mark.parametrize(
    "line",
    [
        "points -n 8 -d 2 --normal",
        "points -n 8 --dist gamma(2,1) --dist gamma(3,1)",
        "points -n 8 --dist scipy.t(3)",
        "points -n 8 --dist uniform(p10=1,p90=2)",
        "points -n 8 --dist a=uniform(0,1) --dist b=uniform(0,1) --dist correlation(a,b)=0.5",
        "compare -n 8 -d 2 --only scrambled-sobol",
        "estimate x.csv --inputs 1",
    ],
)
def test_an_old_scipy_is_named_with_its_upgrade(cli, monkeypatch, line):
    cli("points -n 64 -d 2 -o x.csv")
    monkeypatch.setattr("scipy.__version__", "1.14.1")
    assert cli(line).refused("scipy 1.14.1 is too old", 'install "scipy>=1.15"')


@pytest.mark.parametrize("version", ["1.9.3", "1.15.0", "1.100.0.dev0+git1.abc", "2.0.0rc1"])
def test_versions_are_compared_as_numbers(cli, monkeypatch, version):
    monkeypatch.setattr("scipy.__version__", version)
    assert cli("points -n 8 -d 2 --normal").status == (2 if version == "1.9.3" else 0)


def test_an_old_matplotlib(cli, monkeypatch):
    monkeypatch.setattr(import_module("matplotlib"), "__version__", "3.7.5")
    assert cli("points -n 8 -d 2 --plot a.png").refused("too old", '"matplotlib>=3.8"')


@pytest.mark.parametrize("law", ["uniform(0,2)", "integer(1,3)", "choice(a,b)", "constant(1)"])
def test_laws_that_need_no_scipy(cli, monkeypatch, law):
    right = cli(f"points -n 8 -d 2 --dist {law}").out
    monkeypatch.setitem(sys.modules, "scipy", None)
    assert cli(f"points -n 8 -d 2 --dist {law}").out == right


def test_the_lowest_versions_are_those_that_pip_installs():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    for package, (extra, lowest) in EXTRAS.items():
        assert project["optional-dependencies"][extra] == [f"{package}>={lowest}"]


def test_the_advice_to_install_reaches_this_environment(monkeypatch):
    monkeypatch.setattr("sys.executable", "/my tools/python")
    monkeypatch.setattr("sys.prefix", str(Path("halton-cbc").absolute()))
    monkeypatch.setattr("importlib.util.find_spec", lambda _: object())
    assert install_command("scipy") == '"/my tools/python" -m pip install scipy'
    monkeypatch.setattr("importlib.util.find_spec", lambda _: None)
    assert install_command("scipy") == 'uv pip install --python "/my tools/python" scipy'
    Path("halton-cbc").mkdir()
    Path("halton-cbc/pipx_metadata.json").touch()
    assert install_command("scipy") == "pipx inject --force halton-cbc scipy"
