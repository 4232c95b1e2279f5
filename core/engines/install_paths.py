"""Where the plugin's own packages and caches are kept, and which Python runs its helpers.

Only the standard library is imported: this runs before anything has been installed.
"""

from __future__ import annotations

import importlib
import os
import subprocess  # nosec B404
import sys
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from ..errors import EngineError

NO_CONSOLE = getattr(subprocess, "CREATE_NO_WINDOW", 0)  # `creationflags`; only Windows has it
PYTHON_VERSION = f"{sys.version_info.major}.{sys.version_info.minor}"


@dataclass(frozen=True)
class Locations:
    home: Path  # in the QGIS profile for the plugin; in the user's cache for the library
    python: str | None = None  # the user's settings
    cmdstan: Path | None = None

    @property
    def packages(self) -> Path:
        """What `core` imports, where QGIS lacks it."""
        return self.home / f"python{PYTHON_VERSION}" / "packages"

    @property
    def engine_packages(self) -> Path:
        """What only the worker imports."""
        return self.home / f"python{PYTHON_VERSION}" / "engines"

    @property
    def cache(self) -> Path:
        """Compiled Stan programs."""
        return self.home / "compiled"

    @property
    def cmdstan_home(self) -> Path:
        """Holds a cmdstan-VERSION folder once set-up has installed CmdStan."""
        return self.home / "cmdstan"


_chosen: Locations | None = None


def locations() -> Locations:
    if _chosen is not None:
        return _chosen
    home = os.environ.get("SMALLAREA_HOME")
    return Locations(Path(home) if home else Path.home() / ".cache" / "smallarea")


def use(chosen: Locations) -> None:
    """Adopts the plugin's locations, and makes its private packages importable."""
    global _chosen
    _chosen = chosen
    # First on the path, for an old shapely may be installed. Nothing that QGIS uses is in there.
    if chosen.packages.is_dir() and str(chosen.packages) not in sys.path:
        sys.path.insert(0, str(chosen.packages))
        importlib.invalidate_caches()


def worker_environment() -> dict[str, str]:
    """The environment in which `find_python()` sees the private packages."""
    here = locations()
    folders = [str(here.engine_packages), str(here.packages), os.environ.get("PYTHONPATH")]
    return {**os.environ, "PYTHONPATH": os.pathsep.join(filter(None, folders))}


def find_python() -> str:
    """An interpreter of this process's version. Inside QGIS, `sys.executable` is often not one."""
    return _find_python(locations().python)


@cache
def _find_python(setting: str | None) -> str:
    for candidate in [setting] if setting else _candidates():
        if _version_of(candidate) == PYTHON_VERSION:
            return candidate
    problem = f"'{setting}' is not" if setting else f"No program under '{sys.prefix}' is"
    raise EngineError(
        f"{problem} Python {PYTHON_VERSION}, the version that QGIS runs. Give the path of QGIS's "
        "Python under Settings > Options > Processing > Providers > Small Area Bayes."
    )


def _candidates() -> Iterator[str]:
    names = (f"python{PYTHON_VERSION}", "python3", "python.exe")
    prefix, program = Path(sys.prefix), Path(sys.executable or "")
    for folder in (prefix / "bin", prefix, prefix / "Scripts", program.parent / "bin"):
        yield from (str(folder / name) for name in names if (folder / name).is_file())
    # In a macOS bundle only the wrapper `python` starts, for it sets PYTHONHOME.
    for folder in (program.parent, prefix.parent / "MacOS"):
        yield from (str(folder / name) for name in ("python", *names) if (folder / name).is_file())


def _version_of(python: str) -> str | None:
    try:
        probe = subprocess.run(  # nosec B603
            [python, "-S", "-c", "import sys; sys.stdout.write('%d.%d' % sys.version_info[:2])"],
            stdin=subprocess.DEVNULL,
            capture_output=True,
            timeout=30,
            creationflags=NO_CONSOLE,
        )
    except (OSError, subprocess.TimeoutExpired):
        return None
    return probe.stdout.decode(errors="replace")
