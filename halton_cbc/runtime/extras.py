"""The optional dependencies: importing them, and saying how to install or upgrade them."""

import importlib.util
import os
import re
import sys
from importlib import import_module
from types import ModuleType

from halton_cbc.runtime.errors import MissingExtraError

EXTRAS = {"scipy": ("scipy", "1.15"), "matplotlib": ("plot", "3.8"), "mpi4py": ("mpi", "4")}
"""Each package's extra and lowest version. pip enforces that version only if the extra is named."""


def import_extra(module: str, purpose: str) -> ModuleType:
    """Import a module of an optional dependency, unless that is missing or too old."""
    package = module.partition(".")[0]
    extra, lowest = EXTRAS[package]

    def refusal(cause: str) -> MissingExtraError:
        command = install_command(f'"{package}>={lowest}"')
        return MissingExtraError(
            f"{purpose} needs the '{extra}' extra, halton-cbc[{extra}]{cause}: run '{command}'"
        )

    try:
        version = import_module(package).__version__
        if _release(version) >= _release(lowest):
            return import_module(module)
    except ImportError as error:
        raise refusal("") from error
    raise refusal(f", and {package} {version} is too old")


def _release(version: str) -> list[int]:
    return [int(number) for number in re.findall(r"\d+", version)]


def install_command(requirement: str) -> str:
    """Return the command that adds a package to the environment that this program runs in."""
    if os.path.exists(os.path.join(sys.prefix, "pipx_metadata.json")):
        return f"pipx inject --force {os.path.basename(sys.prefix)} {requirement}"
    python = f'"{sys.executable}"' if " " in sys.executable else sys.executable
    if importlib.util.find_spec("pip"):
        return f"{python} -m pip install {requirement}"
    return f"uv pip install --python {python} {requirement}"  # uv's environments have no pip.
