"""Finds CmdStan, and compiles each program once."""

from __future__ import annotations

import hashlib
import json
import os
import re
import sys
import tempfile
import time
from pathlib import Path

from ...errors import EngineError
from ...feedback import Feedback
from ...files import is_writable
from ..install_paths import locations
from .processes import run_workers

_EXE = ".exe" if sys.platform == "win32" else ""
_OLDEST = (2, 35)
_TYPICAL_COMPILE_SECONDS = 30


def find_cmdstan() -> Path | None:
    """The one that the user named, or else the newest installed. It may not work."""
    if named := locations().cmdstan or os.environ.get("CMDSTAN"):
        return Path(named).expanduser().resolve()
    homes = (locations().cmdstan_home, Path.home() / ".cmdstan")
    found = [folder for home in homes for folder in home.glob("cmdstan-*") if folder.is_dir()]
    if conda := os.environ.get("CONDA_PREFIX"):
        found += filter(
            Path.is_dir, [Path(conda, "bin/cmdstan"), Path(conda, "Library/bin/cmdstan")]
        )
    return max(found, key=lambda folder: (not fault_of(folder), version_of(folder)), default=None)


def version_of(cmdstan: Path) -> tuple[int, ...]:
    try:
        makefile = (cmdstan / "makefile").read_text(errors="replace")
    except OSError:
        return ()
    version = re.search(r"CMDSTAN_VERSION\s*:?=\s*(\d+)\.(\d+)\.(\d+)", makefile)
    return tuple(map(int, version.groups())) if version else ()


def fault_of(cmdstan: Path) -> str | None:
    """Why it cannot be used, as far as can be seen without compiling."""
    version = version_of(cmdstan)
    if not version:
        return f"'{cmdstan}' is not a CmdStan folder."
    if version < _OLDEST:
        return f"The CmdStan in '{cmdstan}' is older than {_OLDEST[0]}.{_OLDEST[1]}."
    if not (cmdstan / "bin" / f"stanc{_EXE}").is_file():
        return f"The CmdStan in '{cmdstan}' has not been built: run 'make build' there."
    if not is_writable(cmdstan):
        return f"The CmdStan in '{cmdstan}' is read-only, and make must write there."
    return None


def stanc_flags(source: str) -> str:
    """What the program asks of Stan's translator, in a line such as `// stanc: --O1`."""
    return " ".join(re.findall(r"^// stanc: (--\w+)$", source, re.MULTILINE))


def compiled(cmdstan: Path, name: str, source: str, feedback: Feedback) -> Path:
    """The program's executable, from the cache or newly built, and seen to start."""
    if fault := fault_of(cmdstan):
        raise EngineError(fault)
    key = hashlib.sha256(f"{cmdstan}\n{version_of(cmdstan)}\n{source}".encode()).hexdigest()
    executable = locations().cache / f"{name}-{key[:16]}{_EXE}"
    if not executable.exists():
        feedback.info("Compiling the model with CmdStan. This takes a minute or so, and only once.")
    started = time.monotonic()

    def progress(_: object) -> float:
        feedback.idle()
        waited = time.monotonic() - started
        return waited / (waited + _TYPICAL_COMPILE_SECONDS)

    with tempfile.TemporaryDirectory(prefix="smallarea-", dir=_folder_for_make(cmdstan)) as scratch:
        folder = Path(scratch)
        (folder / "model.stan").write_text(source, encoding="utf-8")
        job = {"cmdstan": str(cmdstan), "executable": str(executable), "flags": stanc_flags(source)}
        (folder / "job.json").write_text(json.dumps(job), encoding="utf-8")
        run_workers(folder, [["build"]], progress, feedback)
    return executable


def _folder_for_make(cmdstan: Path) -> str:
    """Make cannot build where the path has spaces or other special characters."""
    # A shared folder is safe here, because a private one is made inside it.
    public = os.environ.get("PUBLIC", "/tmp")  # nosec B108
    for folder in (tempfile.gettempdir(), public, str(cmdstan)):
        if re.fullmatch(r"[\w./\\:-]+", folder, re.ASCII) and is_writable(Path(folder)):
            return folder
    raise EngineError("CmdStan needs a temporary folder with a plain name. Set TMPDIR to one.")
