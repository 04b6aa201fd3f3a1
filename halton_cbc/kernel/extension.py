"""How setuptools builds the C kernel. pyproject.toml names these commands; nothing imports them.

`cmdclass` is the one stable way to declare an extension without a setup.py. Whichever of the two
commands a build makes first declares it.
"""

from glob import glob

from setuptools import Distribution, Extension
from setuptools.command.build import build
from setuptools.command.egg_info import egg_info

_SOURCES = "halton_cbc/kernel/c"


def _declare(distribution: Distribution) -> None:
    distribution.ext_modules = distribution.ext_modules or [
        Extension(
            "halton_cbc.kernel._native",
            sorted(glob(f"{_SOURCES}/*.c")),
            depends=sorted(glob(f"{_SOURCES}/*.h")),
            # A fused multiply-add would change the bits on some machines.
            extra_compile_args=[
                "-O3",
                "-std=gnu11",
                "-ffp-contract=off",
                "-fno-fast-math",
                "-fvisibility=hidden",
            ],
            optional=True,  # Without a compiler, the NumPy twin does the work.
        )
    ]


class Build(build):
    """Builds the kernel with the package."""

    def initialize_options(self) -> None:
        _declare(self.distribution)
        super().initialize_options()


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
