import os
import resource
import stat
import subprocess
import sys
import tempfile
from contextlib import contextmanager
from pathlib import Path, PureWindowsPath
from types import SimpleNamespace

import pytest

from swarm_env import InputError
from swarm_env.support import writing
from swarm_env.support.files import check_writable, replacing, write_text


@pytest.fixture(autouse=True)
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@contextmanager
def disk_of(size):
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


@pytest.mark.parametrize("name", ["n" * 255, "a." + "x" * 253, "-a:%d\n", "\udcff.\udcfe"])
def test_any_name_works(name):
    check_writable(name)
    assert os.listdir() == []
    write_text(name, "new")
    assert (os.listdir(), Path(name).read_text()) == ([name], "new")


def test_the_longest_path_works():
    folders, rest = divmod(os.pathconf(".", "PC_PATH_MAX") - 3, 200)
    path = Path(*["d" * 199] * folders, "d" * rest, "a")
    write_text(path, "new")
    assert path.read_text() == "new"


def test_links_are_followed_even_to_nothing():
    os.mkdir("links")
    os.symlink("../made/real", "links/first")
    os.symlink("links/first", "second")
    write_text("second", "a long one")
    os.link("made/real", "hard")
    write_text("second", "new")
    assert os.path.islink("second") and os.path.islink("links/first")
    assert Path("made/real").read_text() == Path("hard").read_text() == "new"


def test_mode_and_owner_are_kept_and_a_draft_is_private():
    Path("a").touch()
    os.chmod("a", 0o640)
    os.utime("a", (0, 0))
    if os.geteuid() == 0:
        os.chown("a", 1234, 5678)
    before = os.stat("a")
    with replacing("a") as draft:
        assert stat.S_IMODE(draft.stat().st_mode) == 0o600
    after = os.stat("a")
    assert (after.st_mode, after.st_uid, after.st_gid) == (before[0], before[4], before[5])
    assert after.st_mtime > 0


@pytest.mark.parametrize("names", [["a"], ["a", "b"]])
def test_a_failed_write_names_the_file_and_keeps_it(names):
    write_text("a", "old")
    for name in names[1:]:
        os.link("a", name)
    with pytest.raises(OSError, match="too large: 'a'"), disk_of(100):
        write_text("a", "x" * 200)
    assert (sorted(os.listdir()), Path("a").read_text()) == (names, "old")


@pytest.mark.parametrize(
    "path", [".", "new/", "file/a", "loop", "n" * 256, "new/" + "n" * 256, "\0"]
)
def test_what_cannot_be_written_is_refused_early(path):
    Path("file").touch()
    os.symlink("loop", "loop")
    with pytest.raises(InputError):
        check_writable(path)
    assert sorted(os.listdir()) == ["file", "loop"]


def test_rights_and_standard_output_are_respected():
    os.mkdir("shut")
    for name, mode in (("locked", 0o444), ("shut/open", 0o644), ("log", 0o644)):
        Path(name).write_text("old ")
        os.chmod(name, mode)
    os.chmod("shut", 0o555)
    code = """
from swarm_env.files import check_writable, write_text
for attempt in "write_text('locked', 'new')", "check_writable('shut/new')":
    try:
        exec(attempt)
    except (OSError, ValueError) as error:
        print("denied" in str(error), end=" ")
write_text("shut/open", "new")
write_text("/dev/stdout", "new")
"""
    # Root may write anywhere, unless it gives up that right.
    bound = ["setpriv", "--bounding-set=-dac_override"] * (os.geteuid() == 0)
    with open("log", "a") as log:
        subprocess.run([*bound, sys.executable, "-c", code], stdout=log, check=True)
    found = [Path(name).read_text() for name in ("locked", "shut/open", "log")]
    assert found == ["old ", "new", "old True True new"]


def test_a_denied_folder_on_windows_is_tried_once(monkeypatch):
    tries = []

    def denying(path, *_, **__):
        tries.append(path)
        assert len(tries) == 1
        raise PermissionError(13, "Permission denied")

    with monkeypatch.context() as patch:
        patch.setattr(
            tempfile, "_os", SimpleNamespace(**vars(os) | {"name": "nt", "open": denying})
        )
        patch.setattr(os, "open", denying)
        with pytest.raises(InputError, match=r"a\.csv cannot be written: Permission denied"):
            check_writable("a.csv")


@pytest.mark.parametrize("path", ["Q:/runs/a.csv", "//server/share/a.csv"])
def test_a_missing_drive_on_windows_is_named(monkeypatch, path):
    monkeypatch.setattr(writing, "_links", lambda path: [PureWindowsPath(path)])
    with pytest.raises(InputError, match=r"there is no drive (Q:|..server.share)"):
        check_writable(path)


def test_a_write_deletes_a_killed_programs_draft_and_spares_one_in_use():
    stale, other = Path(".draft-0123abcd.npz"), Path(".draft-of-my-paper")
    stale.touch(), other.touch()
    with replacing("a.txt") as draft:
        assert not stale.exists()
        draft.write_text("first")
        write_text("b.txt", "second")
    assert Path("a.txt").read_text() == "first" and other.exists()
