"""How setuptools builds the C kernel. pyproject.toml names these commands.

`cmdclass` is the one stable way to declare an extension without a setup.py. Whichever of `build`
and `egg_info` a build makes first declares it.
"""

import os
import subprocess
import sys
from glob import glob
from importlib.resources import files
from importlib.util import find_spec
from pathlib import Path

from setuptools import Distribution, Extension
from setuptools.command.build import build
from setuptools.command.build_ext import build_ext
from setuptools.command.egg_info import egg_info
from setuptools.errors import CompileError

_SOURCES = "halton_cbc/kernel/c"
_EXACT_ARITHMETIC = ["-O3", "-ffp-contract=off", "-fno-fast-math", "-fno-unsafe-math-optimizations"]
"""These come after the user's CFLAGS, and overrule them. A fused multiply-add would change the bits
on some machines. Linked with -Ofast, the kernel would flush subnormal numbers in the whole process.
"""
FLAGS = [*_EXACT_ARITHMETIC, "-std=gnu11", "-fvisibility=hidden"]
"""For every build, also those of .ci/wheels."""


def _declare(distribution: Distribution) -> None:
    distribution.ext_modules = distribution.ext_modules or [
        Extension(
            "halton_cbc.kernel._native",
            sorted(glob(f"{_SOURCES}/*.c")),
            depends=sorted(glob(f"{_SOURCES}/*.h")),
            extra_compile_args=FLAGS,
            extra_link_args=_EXACT_ARITHMETIC,
            optional=True,  # Without a compiler, the NumPy twin does the work.
        )
    ]


class Build(build):
    """Builds the kernel with the package."""

    def initialize_options(self) -> None:
        _declare(self.distribution)
        super().initialize_options()


class BuildKernel(build_ext):
    """On Windows, takes Clang from the package ziglang. MSVC has no vector types or __int128."""

    def build_extension(self, ext: Extension) -> None:
        if not (sys.platform == "win32" and find_spec("ziglang")):
            super().build_extension(ext)
            return
        try:
            self._build_for_windows(ext)
        except (OSError, subprocess.CalledProcessError) as error:
            raise CompileError(error) from error  # An optional extension may fail in this way.

    def _build_for_windows(self, ext: Extension) -> None:
        """Link to Windows' own libraries. `zig cc` would first take a minute to build its own."""
        zig, python = Path(str(files("ziglang"))), Path(sys.base_prefix)
        system = Path(os.environ["SYSTEMROOT"], "System32")
        work, output = Path(self.build_temp), Path(self.get_ext_fullpath(ext.name)).absolute()
        for folder in (work, output.parent):
            folder.mkdir(parents=True, exist_ok=True)

        headers = [
            zig / "lib/include",
            zig / "lib/libc/include/any-windows-any",
            python / "include",
        ]
        compiler = ["clang", "-target", "x86_64-windows-gnu", "-nostdinc", "-c", *FLAGS]
        compiler += [f"-isystem{folder}" for folder in headers]
        sources = [Path(source).absolute() for source in ext.sources]
        subprocess.run([zig / "zig.exe", *compiler, *sources], cwd=work, check=True)

        # Clang calls MinGW's name for the routine that probes a large stack frame.
        linker = ["lld-link", "-lldmingw", "-dll", "-noentry", f"-out:{output}"]
        linker += ["-alternatename:___chkstk_ms=__chkstk", *(f"{s.stem}.o" for s in sources)]
        python_library = python / f"libs/python3{sys.version_info.minor}.lib"
        libraries = [python_library, system / "ucrtbase.dll", system / "ntdll.dll"]
        subprocess.run([zig / "zig.exe", *linker, *libraries], cwd=work, check=True)


class EggInfo(egg_info):
    """Declares the kernel before a wheel gets its platform tag, and lists the files of an sdist."""

    def initialize_options(self) -> None:
        _declare(self.distribution)
        super().initialize_options()

    def find_sources(self) -> None:
        """Add what the README links to, and all that the tests need to run."""
        super().find_sources()
        files = self.filelist
        files.include("CHANGELOG.md")
        files.graft("man")
        files.graft("tests")
        files.global_exclude("*.pyc")
