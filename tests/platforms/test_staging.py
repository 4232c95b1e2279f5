"""Moving files into place under Windows' rules: its own under Wine, and a look-alike elsewhere."""

import errno
import os
import stat
import sys
import tempfile
from contextlib import ExitStack
from pathlib import Path

import pytest

from smallarea.core.errors import InputError, SmallAreaError
from smallarea.core.files import is_writable
from smallarea.layers.staging import Stage, check_replaceable
from smallarea.tests.support.windows import lock_open_files, patch_os

OLDER = {"a.shp": b"older shapes", "a.dbf": b"a long older table", "a.qix": b"index"}
NEWER = {"a.shp": b"newer and longer shapes", "a.dbf": b"table", "a.prj": b"crs"}


@pytest.fixture
def folder(tmp_path, monkeypatch):
    lock_open_files(monkeypatch)
    for name, content in OLDER.items():
        (tmp_path / name).write_bytes(content)
    return tmp_path


@pytest.fixture
def hold():
    with ExitStack() as held:
        yield lambda path: held.enter_context(path.open("rb"))


def staged(destination, files):
    stage = Stage(destination)
    for name, content in files.items():
        (stage.folder / name).write_bytes(content)
    return stage


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir() if path.is_file()}


@pytest.mark.parametrize("held", [[], ["a.dbf"], ["a.shp", "a.dbf"]])
@pytest.mark.parametrize("name", ["a.shp", "a.dbf"])
def test_open_files_are_replaced_and_can_be_put_back(folder, hold, held, name):
    for each in held:
        hold(folder / each)
        with pytest.raises(PermissionError):
            (folder / each).replace(folder / "elsewhere")
    check_replaceable(folder / name)
    files = NEWER if name == "a.shp" else {name: NEWER[name]}
    stage = staged(folder / name, files)
    stage.publish()
    assert contents(folder) == (NEWER if name == "a.shp" else {**OLDER, **files})
    stage.withdraw()
    stage.discard()
    assert contents(folder) == OLDER
    assert len(list(folder.iterdir())) == len(OLDER)


def test_an_open_index_is_refused_early_and_late(folder, hold):
    hold(folder / "a.qix")
    with pytest.raises(InputError, match="a.qix' is in use"):
        check_replaceable(folder / "a.shp")
    with pytest.raises(SmallAreaError, match="a.qix' is in use"):
        staged(folder / "a.shp", NEWER).publish()
    assert contents(folder) == OLDER


def test_an_open_database_is_never_written_over(folder, hold):
    (folder / "a.sqlite").write_bytes(b"older")
    hold(folder / "a.sqlite")
    with pytest.raises(InputError, match="in use"):
        check_replaceable(folder / "a.sqlite")
    with pytest.raises(SmallAreaError, match="in use"):
        staged(folder / "a.sqlite", {"a.sqlite": b"newer"}).publish()
    assert (folder / "a.sqlite").read_bytes() == b"older"


@pytest.mark.skipif(sys.platform != "win32", reason="only Windows lets a reader bar writers")
def test_a_file_that_a_spreadsheet_holds_is_refused_early_and_late(folder):
    import _winapi

    others_may_only_read = 1
    handle = _winapi.CreateFile(
        str(folder / "a.shp"), _winapi.GENERIC_READ, others_may_only_read, 0, 3, 0, 0
    )
    try:
        with pytest.raises(InputError, match="a.shp' is in use"):
            check_replaceable(folder / "a.shp")
        with pytest.raises(PermissionError):
            staged(folder / "a.shp", NEWER).publish()
    finally:
        _winapi.CloseHandle(handle)
    assert contents(folder) == OLDER


def test_older_files_that_cannot_be_put_back_are_kept_and_named(folder, hold):
    stage = staged(folder / "a.shp", NEWER)
    stage.publish()
    hold(folder / "a.dbf")
    with pytest.raises(SmallAreaError, match="Its older files are in"):
        stage.withdraw()
    stage.discard()
    os.utime(stage.folder, (0, 0))
    abandoned = staged(folder / "b.csv", {"b.csv": b""})
    os.utime(abandoned.folder, (0, 0))
    Stage(folder / "c.csv").discard()
    assert [path.read_bytes() for path in stage.folder.rglob("a.dbf")] == [OLDER["a.dbf"]]
    assert not abandoned.folder.exists()


def test_a_closed_folder_is_an_error_at_the_first_refusal(tmp_path, monkeypatch):
    """As on Windows, os.access allows it. There, tempfile would try 2**31 names."""
    refusals = []

    def refusing(action):
        def act(path, *arguments, **options):
            if Path(path).parent != tmp_path:
                return action(path, *arguments, **options)
            refusals.append(path)
            assert len(refusals) <= 2
            raise PermissionError(errno.EACCES, "Access is denied")

        return act

    patch_os(monkeypatch, "mkdir", refusing(os.mkdir))
    for owner, name in ((os, "open"), (Path, "open")):
        monkeypatch.setattr(owner, name, refusing(getattr(owner, name)))
    with pytest.raises(InputError, match="nothing can be written .*Access is denied"):
        check_replaceable(tmp_path / "out.gpkg")
    assert not is_writable(tmp_path)


def test_outputs_take_their_folders_permissions(tmp_path, monkeypatch):
    """Windows keeps a private folder's access list on files that are moved out of it."""
    modes, mkdir = [], os.mkdir
    patch_os(monkeypatch, "mkdir", lambda path, mode: modes.append(mode) or mkdir(path, mode))
    stage = staged(tmp_path / "a.csv", {"a.csv": b""})
    stage.publish()
    (tmp_path / "plain.csv").touch()
    assert set(modes) == {0o777}
    assert len({stat.S_IMODE(path.stat().st_mode) for path in tmp_path.glob("*.csv")}) == 1
    tempfile.mkdtemp(dir=tmp_path)
    assert modes[-1] == 0o700  # the mode that Python turns into such a list
