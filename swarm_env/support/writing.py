"""Writing to whatever a path names: a file whole or not at all, a pipe or device as it is."""

import errno
import os
import re
import secrets
import shutil
import stat
import sys
import tempfile
import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from swarm_env.errors import InputError, unknown

PathLike = str | os.PathLike[str]

_MAX_LINKS, _LOCK_TRIES = 40, 20
_DRAFT = re.compile(r"\.draft-[0-9a-f]{8}(\.\w+)?")


def check_writable(path: PathLike) -> None:
    """Refuse now, before long work, a file that could not be written. Nothing is left behind."""
    try:
        if _inspect(path) is not None:
            return
        target = _links(path)[-1]
        folder = next((each for each in target.parents if os.path.lexists(each)), None)
        if folder is None:
            raise InputError(f"{path} cannot be written: there is no drive {target.anchor}.")
        # A folder's mode does not tell of a read-only disk, nor of the names that it takes.
        # Not `tempfile`, which on Windows takes a denial for a clash of names, and tries on.
        trial = folder / f".{secrets.token_hex(4)}"
        trial.touch(exist_ok=False)
        trial.unlink()
        for name in target.relative_to(folder).parts:
            _status(folder / name)
    except OSError as error:
        raise InputError(f"{path} cannot be written: {error.strerror}.") from None


def ending_of(path: PathLike, endings: Sequence[str]) -> str:
    """Which of `endings` a path has. A pipe or device that has none takes the first."""
    for ending in endings:
        if Path(path).name.lower().endswith(ending):
            return ending
    if not Path(path).suffix and _is_stream(path):
        return endings[0]
    raise unknown("file ending", Path(path).suffix.lower(), endings)


def descriptor_of(path: PathLike) -> int | None:
    """The open file of this process that a path such as /dev/stdout stands for."""
    own = "/dev/fd", f"/proc/{os.getpid()}/fd"
    for link in _links(path):
        if link.name.isdecimal() and os.path.realpath(link.parent) in own:
            return int(link.name)
    return None


@contextmanager
def replacing(path: PathLike) -> Iterator[Path]:
    """A temporary path with the same ending, whose content goes to `path` on success."""
    ending = Path(path).suffix if re.fullmatch(r"\.[a-zA-Z0-9]{1,8}", Path(path).suffix) else ""
    name = f".draft-{secrets.token_hex(4)}{ending}"
    try:
        with ExitStack() as stack:
            old, target = _inspect(path), _links(path)[-1]
            stream, temporary = _is_stream(path), target.with_name(name)
            if old is None:
                target.parent.mkdir(parents=True, exist_ok=True)
            if not stream:
                stack.enter_context(drafting_in(target.parent))
            # A file with a second name must stay the same file.
            beside = not stream and (old is None or old.st_nlink == 1) and _begin(temporary, old)
            if beside:
                stack.callback(temporary.unlink, missing_ok=True)
            else:
                temporary = Path(stack.enter_context(tempfile.TemporaryDirectory()), name)
                temporary.touch()
            yield temporary
            if stream:
                _pour(temporary, path)
            elif not (beside and _swap(temporary, target, old)):
                _overwrite(temporary, target)
    except OSError as error:
        if error.errno is None:
            raise OSError(f"{path} was not written: {error}") from None
        raise OSError(error.errno, error.strerror, os.fspath(path)) from None


@contextmanager
def drafting_in(folder: Path) -> Iterator[None]:
    """Delete the drafts that killed programs left there, and keep others from deleting ours.

    Every writer shares a lock on the folder, so drafts are stale if nobody holds it.
    """
    with ExitStack() as stack:
        with suppress(OSError, ImportError):  # not every system and disk has such locks
            import fcntl

            lock = os.open(folder, os.O_RDONLY)
            stack.callback(os.close, lock)
            with suppress(OSError):
                fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
                for name in filter(_DRAFT.fullmatch, os.listdir(folder)):
                    (shutil.rmtree if (folder / name).is_dir() else os.unlink)(folder / name)
            for _ in range(_LOCK_TRIES):  # the user may hold the lock, so never wait for long
                with suppress(BlockingIOError):
                    fcntl.flock(lock, fcntl.LOCK_SH | fcntl.LOCK_NB)
                    break
                time.sleep(0.01)
        yield


def _status(path: PathLike) -> os.stat_result | None:
    try:
        return os.stat(path)
    except FileNotFoundError:
        return None
    except ValueError:
        raise InputError(f"{os.fspath(path)!r} cannot be the name of a file.") from None


def _inspect(path: PathLike) -> os.stat_result | None:
    """What is at `path` now, if anything. Raises if it may not be written."""
    old = _status(path)
    if os.path.basename(path) in ("", ".", "..") or (old and stat.S_ISDIR(old.st_mode)):
        raise InputError(f"{path} is a folder; give the name of a file.")
    if (descriptor := descriptor_of(path)) is not None:
        os.write(descriptor, b"")
    elif old and (stat.S_ISSOCK(old.st_mode) or not os.access(path, os.W_OK)):
        raise OSError(errno.EACCES, os.strerror(errno.EACCES))
    return old


def _links(path: PathLike) -> list[Path]:
    """The path and each one that it leads to. Unlike real paths, relative ones stay short."""
    chain = [Path(path)]
    while os.path.islink(chain[-1]) and len(chain) <= _MAX_LINKS:
        chain.append(chain[-1].parent / chain[-1].readlink())
    return chain


def _is_stream(path: PathLike) -> bool:
    special = os.path.exists(path) and not (os.path.isfile(path) or os.path.isdir(path))
    return special or descriptor_of(path) is not None


def _begin(temporary: Path, old: os.stat_result | None) -> bool:
    """Make an empty draft. False where the folder takes the file itself, but not its draft."""
    try:
        temporary.touch(0o666 if old is None else 0o600, exist_ok=False)
    except OSError as error:
        if error.errno == errno.ENAMETOOLONG or (old and error.errno != errno.ENOSPC):
            return False
        raise
    return True


def _swap(temporary: Path, target: Path, old: os.stat_result | None) -> bool:
    """Put the draft in place at one stroke. False if the file is mounted, or someone else's."""
    with temporary.open("rb+") as written:
        os.fsync(written.fileno())
    try:
        if old is not None:
            new = temporary.stat()
            if (new.st_uid, new.st_gid) != (old.st_uid, old.st_gid):
                os.chown(temporary, old.st_uid, old.st_gid)
            with suppress(OSError):  # some disks have no modes
                shutil.copystat(target, temporary)  # access lists too
                os.utime(temporary)
        temporary.replace(target)
    except OSError as error:
        if error.errno in (errno.EBUSY, errno.EPERM, errno.EINVAL):
            return False
        raise
    return True


def _overwrite(temporary: Path, target: Path) -> None:
    """Write into the file itself. It keeps its room on the disk, so its content can be put back."""
    before = target.read_bytes() if target.exists() else None

    def fill(content: bytes) -> None:
        with target.open("wb" if before is None else "rb+") as file:
            file.write(content)
            file.truncate()
            os.fsync(file.fileno())

    try:
        fill(temporary.read_bytes())
    except BaseException:
        if before is None:
            target.unlink(missing_ok=True)
        else:
            fill(before)
        raise


def _pour(temporary: Path, path: PathLike) -> None:
    descriptor = descriptor_of(path)
    if descriptor == 1:
        sys.stdout.flush()
    # Opening /dev/stdout anew would empty a log that the shell appends to.
    with (
        temporary.open("rb") as source,
        open(path if descriptor is None else os.dup(descriptor), "wb") as sink,
    ):
        shutil.copyfileobj(source, sink)
