"""The packages that the plugin needs, and which of them are missing. Standard library only."""

from __future__ import annotations

import re
import sys
from collections.abc import Sequence
from dataclasses import dataclass
from importlib import metadata

from ..engines.install_paths import locations
from ..errors import EngineError
from .geos import forget_unused_shapely, load_shapely

SET_UP = "Run 'Set up' (smallarea:setup) in the Small Area Bayes toolbox"


@dataclass(frozen=True)
class Need:
    name: str
    oldest: str
    pinned: bool = False  # only that version will do
    below: str = ""
    # QGIS or its GDAL may import the installed copy, so a newer one must never hide it.
    shared_with_qgis: bool = True
    has_every_wheel: bool = True  # if not, set-up goes on where it finds none for the system

    @property
    def requirement(self) -> str:
        if self.pinned:
            return f"{self.name}=={self.oldest}"
        return f"{self.name}>={self.oldest}" + (f",<{self.below}" if self.below else "")

    def accepts(self, version: str | None) -> bool:
        if version is None or self.pinned:
            return version == self.oldest
        too_new = bool(self.below) and _numbers(version) >= _numbers(self.below)
        return _numbers(version) >= _numbers(self.oldest) and not too_new


CORE = (
    Need("numpy", "1.24.1"),  # with 1.24.0, matplotlib cannot draw a band
    Need("scipy", "1.10"),
    Need("pandas", "1.5"),
    Need("shapely", "2.0.1", shared_with_qgis=False),  # 2.0.0 cannot take its own arrays apart
    Need("pyproj", "3.4"),
    Need("matplotlib", "3.6"),
    Need("jinja2", "3.0"),
    Need("charset_normalizer", "2.0.4"),  # QGIS's own requests usually brings it
    Need("qdldl", "0.1.7", shared_with_qgis=False),
    Need("openpyxl", "3.0.9", shared_with_qgis=False),
)
# Only some files need these, so a run goes ahead without them.
READERS = (
    Need("pyreadstat", "1.2.8", shared_with_qgis=False),
    Need("xlrd", "1.2", shared_with_qgis=False),
)
# Without it a run goes ahead too, and says that its draws can depend on the number of cores.
# Before 3.7 it can deadlock with another thread that loads a library.
THREADS = (Need("threadpoolctl", "3.7", shared_with_qgis=False),)
ENGINES = (
    Need("stanli", "0.24.0", pinned=True, shared_with_qgis=False, has_every_wheel=False),
    # Version 2 would refuse any CmdStan before 2.37.
    Need("cmdstanpy", "1.3", below="2", shared_with_qgis=False),
)


def installed_version(name: str, folders: Sequence[str] | None = None) -> str | None:
    """The version that an import from `folders` would get, without importing it."""
    found = metadata.distributions(name=name, path=list(sys.path if folders is None else folders))
    return next((distribution.version for distribution in found), None)


def engine_folders() -> list[str]:
    return [str(locations().engine_packages), *sys.path]


def unmet(needs: Sequence[Need], folders: Sequence[str] | None = None) -> list[Need]:
    return [need for need in needs if not need.accepts(installed_version(need.name, folders))]


def refuse_to_hide(needs: Sequence[Need]) -> None:
    """Raises if set-up could meet them only by hiding a package that QGIS came with."""
    private = [str(locations().packages)]
    old = [
        f"{need.name} {installed_version(need.name)} (at least {need.oldest} is needed)"
        for need in needs
        if need.shared_with_qgis
        and installed_version(need.name)
        and not installed_version(need.name, private)
    ]
    if old:
        remedy = "Update QGIS, or the system that supplies its Python."
        if sys.platform == "darwin":
            remedy = (
                "Update QGIS to 3.44.5 or later, or use conda-forge's: no macOS installer up to "
                "3.40 can work."
            )
        raise EngineError(
            f"Small Area Bayes cannot run in this QGIS, which comes with {', '.join(old)}. "
            f"Replacing its packages could break it. {remedy}"
        )


def require_packages() -> None:
    """Raises the one message that a run gives until set-up has been done."""
    missing = unmet(CORE)
    refuse_to_hide(missing)
    if missing:
        raise EngineError(
            f"Small Area Bayes needs these Python packages: "
            f"{', '.join(need.requirement for need in missing)}. {SET_UP}; it installs them into "
            "your QGIS profile."
        )
    loaded = getattr(sys.modules.get("shapely"), "__version__", "2")
    if _numbers(loaded) < (2,) and not forget_unused_shapely():
        raise EngineError(
            f"Another plugin has loaded shapely {loaded}, which is too old. Restart QGIS. If this "
            "comes again, turn that plugin off, or upgrade shapely."
        )
    load_shapely()


def _numbers(version: str) -> tuple[int, ...]:
    return tuple(int(number) for number in re.findall(r"\d+", version)[:3])
