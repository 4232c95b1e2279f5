"""Real qgis_process runs in a private profile, and a way to find what they leave running."""

import json
import os
import shutil
import subprocess
import sysconfig
import uuid
import zipfile
from contextlib import suppress
from pathlib import Path

import psutil

from smallarea.tests.support.compiled import share_compiled_programs
from smallarea.tests.support.waiting import PATIENCE, wait_for

ROOT = Path(__file__).resolve().parents[2]
PLUGIN = (
    "__init__.py",
    "metadata.txt",
    "algorithms",
    "core",
    "icons",
    "layers",
    "provider",
    "stan",
)
CONDA = os.environ.get("SMALLAREA_CONDA")  # set by scripts/conda-qgis


def package(folder):
    """The zip, as `scripts/package` makes it."""
    made = subprocess.run([ROOT / "scripts/package", folder], check=True, capture_output=True)
    return Path(made.stdout.decode().strip())


def git_host_zip(folder):
    """The whole repository under smallarea-main/, as a git host offers it."""
    listing = ["git", "ls-files", "-z", "--cached", "--others", "--exclude-standard"]
    names = subprocess.run(listing, cwd=ROOT, check=True, capture_output=True, text=True).stdout
    with zipfile.ZipFile(folder / "smallarea-main.zip", "w") as archive:
        for name in filter(lambda name: (ROOT / name).is_file(), names.split("\0")):
            archive.write(ROOT / name, f"smallarea-main/{name}")


class Profile:
    """With `packages`, QGIS sees the tests' Python packages; without, only the system's."""

    def __init__(self, folder, packages=True):
        self.folder, self.temporary = folder, folder / "temporary fîles"
        self.plugins = folder / "profiles" / "default" / "python" / "plugins"
        self.plugins.mkdir(parents=True)
        self.temporary.mkdir(mode=0o700)
        share_compiled_programs(self.plugins.parents[1])
        programs, libraries = [], []
        if other := os.environ.get("SMALLAREA_QGIS"):
            programs, libraries = [f"{other}/usr/bin"], [f"{other}/usr/lib/python3/dist-packages"]
        elif CONDA:
            programs, libraries = [f"{CONDA}/bin"], [f"{CONDA}/share/qgis/python"]
        self.environment = {
            **os.environ,
            "PATH": os.pathsep.join([*programs, "/usr/bin", os.environ["PATH"]]),
            "PYTHONPATH": os.pathsep.join(libraries + [sysconfig.get_path("purelib")] * packages),
            "QGIS_CUSTOM_CONFIG_PATH": str(folder),
            "TMPDIR": str(self.temporary),
            "XDG_RUNTIME_DIR": str(self.temporary),
            "PROJ_NETWORK": "OFF",
            "LC_ALL": "C.UTF-8",
            "SMALLAREA_TEST_RUN": uuid.uuid4().hex,  # inherited, so it marks every descendant
        }

    def program(self, name):
        # Debian 12's launcher of qgis_process passes an option that the program rejects.
        found = shutil.which(name, path=self.environment["PATH"])
        return shutil.which(f"{found}.bin") or found

    def link_checkout(self):
        (self.plugins / "smallarea").mkdir()
        for entry in PLUGIN:
            (self.plugins / "smallarea" / entry).symlink_to(ROOT / entry)
        return self.enable()

    def enable(self):
        finished = self.start_with("plugins", "enable", "smallarea").finish()
        assert finished.status == 0, finished.text
        return self

    def start_with(self, *arguments, before=()):
        return Run([*before, self.program("qgis_process"), *arguments], self)

    def start(self, algorithm, *, as_json=False, before=(), **parameters):
        """`before` is a command that starts QGIS, such as prlimit."""
        given = [f"--{name}={value}" for name, value in parameters.items()]
        options = ["--json"] if as_json else []
        return self.start_with(*options, "run", f"smallarea:{algorithm}", *given, before=before)

    def run(self, algorithm, **parameters):
        """The returned values of a run that must succeed."""
        finished = self.start(algorithm, as_json=True, **parameters).finish()
        assert finished.status == 0, finished.text
        return json.loads(finished.output.read_text())["results"]

    def processes(self):
        mark, found = self.environment["SMALLAREA_TEST_RUN"], []
        for process in psutil.process_iter():
            with suppress(psutil.Error):
                if mark in process.environ().values() and process.status() != psutil.STATUS_ZOMBIE:
                    found.append(process)
        return found

    def running(self, word):
        """Those of its processes that have `word` in their command."""
        found = []
        for process in self.processes():
            with suppress(psutil.Error):
                found += [process] if word in " ".join(process.cmdline()) else []
        return found

    def assert_nothing_is_left(self):
        wait_for(lambda: not self.processes(), "every process to end", 30)
        assert not list(self.temporary.glob("smallarea-*"))

    def end_processes(self):
        for process in self.processes():
            with suppress(psutil.Error):
                process.kill()


class Run:
    def __init__(self, command, profile):
        self.output = profile.folder / f"{uuid.uuid4().hex}.out"
        self.errors = self.output.with_suffix(".err")
        with self.output.open("wb") as output, self.errors.open("wb") as errors:
            self.process = subprocess.Popen(
                command,
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=errors,
                env=profile.environment,
                cwd=profile.folder,
            )

    @property
    def text(self):
        return "".join(path.read_text(errors="replace") for path in (self.output, self.errors))

    @property
    def status(self):
        return self.process.poll()

    def until(self, condition, what):
        found = wait_for(lambda: condition() or self.status is not None, what)
        assert self.status is None, f"It ended before {what}:\n{self.text}"
        return found

    def finish(self, patience=PATIENCE):
        self.process.wait(patience)
        return self

    def fails_with(self, words, patience=PATIENCE):
        self.finish(patience)
        assert self.status > 0, self.text
        assert words in self.text
        assert "Traceback" not in self.text, self.text
