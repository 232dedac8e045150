"""Hatchling, with sojourn's programs built into the wheel. `make wheel` asks for them all."""

import os
import subprocess
import sys
import sysconfig
import tempfile
import tomllib
from pathlib import Path

from hatchling import build
from hatchling.build import *  # noqa: F403
from hatchling.builders.hooks.plugin.interface import BuildHookInterface

_ROOT = Path(__file__).parent
_CAN_PREBUILD = sysconfig.get_platform() == "linux-x86_64"
_COMPILER_NEEDS = ("lazy-loader", "numba", "numpy", "scipy")
# With the build's own dependencies and the last program, an install takes under two minutes more.
_SECONDS = "60"


def get_requires_for_build_wheel(config_settings: dict | None = None) -> list[str]:
    """An editable install builds no programs, so these are not in `build-system.requires`."""
    project = tomllib.loads((_ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    needed = [name for name in project["dependencies"] if name.startswith(_COMPILER_NEEDS)]
    return build.get_requires_for_build_wheel(config_settings) + needed * _CAN_PREBUILD


class PrebuiltPrograms(BuildHookInterface):
    def initialize(self, version: str, build_data: dict) -> None:
        if version == "editable" or not _CAN_PREBUILD:
            return
        self._folder = tempfile.TemporaryDirectory()
        wants_all = os.environ.get("SOJOURN_PROGRAMS") == "all"
        options = ["--every-target"] if wants_all else ["--common", "--seconds", _SECONDS]
        unwanted = ("NUMBA_", "PYTHONSAFEPATH")
        settings = {k: value for k, value in os.environ.items() if not k.startswith(unwanted)}
        # If an ordinary install fails here, what is missing is compiled when it is first needed.
        subprocess.run(
            [sys.executable, "-B", "-m", "sojourn.prebuilt", "--into", self._folder.name, *options],
            cwd=_ROOT / "src",
            env=settings,
            check=wants_all,
        )
        if any(Path(self._folder.name).iterdir()):
            build_data["force_include"][self._folder.name] = "sojourn/_programs"
            build_data.update(pure_python=False, tag="py3-none-linux_x86_64")
