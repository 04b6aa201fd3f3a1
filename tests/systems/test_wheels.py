"""The wheels' contents, and the wheels of their dependencies."""

import subprocess
import sys
import tomllib
from zipfile import ZipFile

import pytest

from tests.program import ROOT
from tests.systems.running import folder

pytestmark = pytest.mark.systems

ELF, MACH_O = b"\x7fELF", b"\xcf\xfa\xed\xfe"
PLATFORMS = {  # The end of the wheel's name, uv's name, and what the kernel's header must hold.
    "linux_2_17_x86_64": ("x86_64-manylinux_2_28", {0: ELF, 18: b"\x3e\0"}),
    "linux_2_17_aarch64": ("aarch64-manylinux_2_28", {0: ELF, 18: b"\xb7\0"}),
    "macosx_11_0_x86_64": ("x86_64-apple-darwin", {0: MACH_O, 4: b"\x07\0\0\x01"}),
    "macosx_11_0_arm64": ("aarch64-apple-darwin", {0: MACH_O, 4: b"\x0c\0\0\x01"}),
    "win_amd64": ("x86_64-pc-windows-msvc", {0: b"MZ"}),
}


@pytest.mark.parametrize("platform", PLATFORMS)
def test_a_wheel_has_one_kernel_for_its_platform(platform):
    (path,) = folder().glob(f"wheels/halton_cbc-*-cp311-abi3-*{platform}.whl")
    with ZipFile(path) as wheel:
        (kernel,) = (wheel.read(name) for name in wheel.namelist() if "/_native." in name)
    assert all(kernel.startswith(field, at) for at, field in PLATFORMS[platform][1].items())


@pytest.mark.parametrize("python", ["3.11", "3.12", "3.13", "3.14", "3.15"])
@pytest.mark.parametrize("platform", [name for name, _ in PLATFORMS.values()])
def test_every_dependency_has_a_wheel(platform, python):
    words = [sys.executable, "-m", "uv", "pip", "compile", "-q", "--only-binary", ":all:", "-"]
    words += ["--python-platform", platform, "--python-version", python]
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    extras = project["optional-dependencies"]
    wanted = "\n".join(project["dependencies"] + extras["scipy"] + extras["plot"])
    done = subprocess.run(words, input=wanted, capture_output=True, text=True)
    assert (done.returncode, "numpy==" in done.stdout) == (0, True), done.stderr
