"""Files and folders that take the place of others only when they are whole and on the disk."""

from __future__ import annotations

import errno
import os
import stat
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from itertools import filterfalse
from pathlib import Path
from typing import IO, NamedTuple

from rtm.errors import InputError

_KEPT_OF_NAME = 50  # characters, so that a temporary file's name is not too long for the system
_SYNCING_THREADS = 16
_ANYONE_MAY_WRITE = stat.S_IWUSR | stat.S_IWGRP | stat.S_IWOTH
_CANNOT_SYNC = (errno.EINVAL, errno.ENOTSUP)  # as some network drives answer
_REMEDIES = {
    errno.ENOSPC: "make room on the disk",
    errno.EACCES: "close it in any program that has it open, and check the folder's permissions",
}


class _Staged(NamedTuple):
    temporary: str
    target: str
    name: str
    """The target as the user wrote it."""


class Batch:
    """Outputs that take effect together, when the block ends without an exception."""

    def __init__(self) -> None:
        self._unfinished: list[_Staged] = []
        self._finished: list[_Staged] = []

    def __enter__(self) -> Batch:
        return self

    def __exit__(self, failure: type[BaseException] | None, *_: object) -> None:
        try:
            if failure is None:
                self.commit()
        finally:
            for staged in self._unfinished + self._finished:
                _remove(staged.temporary)

    def commit(self) -> None:
        """Put in place all that has been written so far; or, if one cannot be, none."""
        _sync_all(self._finished)
        with ExitStack() as undoing:
            for staged in self._finished:
                with naming_failures(staged.name):
                    # One rename is atomic, so the last file needs no way back.
                    if staged is not self._finished[-1] or Path(staged.target).is_dir():
                        undoing.enter_context(_restored_on_failure(staged.target))
                    os.replace(staged.temporary, staged.target)  # noqa: PTH105
        self._finished.clear()

    @contextmanager
    def file(self, path: str) -> Iterator[IO[bytes]]:
        """A file that is to take the place of another, with its permissions and owners."""
        with self._staging(path) as staged:
            with naming_failures(path):
                stream = open(staged.temporary, "xb", buffering=0)  # noqa: PTH123, SIM115
            with stream:
                _pass_on_rights(staged)
                yield stream

    @contextmanager
    def folder(self, path: str, may_replace: Callable[[Path], bool]) -> Iterator[Path]:
        """An empty folder. `may_replace` says which files the one that it replaces may hold."""
        with naming_failures(path):
            held = Path(path).iterdir() if Path(path).exists() else ()
            stranger = next(filterfalse(may_replace, held), None)
        if stranger:
            raise InputError(
                f"{path}: holds {stranger.name}, which would be lost", "choose another name"
            )
        with self._staging(path.rstrip("/" + os.sep)) as staged:
            with naming_failures(path):
                Path(staged.temporary).mkdir()
            _pass_on_rights(staged)
            yield Path(staged.temporary)

    @contextmanager
    def _staging(self, path: str) -> Iterator[_Staged]:
        with naming_failures(path):
            target = os.path.realpath(path) if os.path.islink(path) else path  # noqa: PTH114
        staged = _Staged(_temporary_name_beside(target), target, path)
        self._unfinished.append(staged)
        yield staged
        self._finished.append(staged)
        self._unfinished.remove(staged)


def refuse_read_only(path: str, status: os.stat_result) -> None:
    """A rename would replace a file that its owner has protected."""
    if not status.st_mode & _ANYONE_MAY_WRITE or not os.access(path, os.W_OK):
        raise InputError(f"{path}: is read-only", "make it writable", "choose another name")


def _temporary_name_beside(target: str) -> str:
    """A new, hidden name in the target's own folder, from which a rename is atomic."""
    folder, name = os.path.split(target)
    unique = os.urandom(4).hex()
    return os.path.join(folder, f".{name[:_KEPT_OF_NAME]}.{unique}.tmp")  # noqa: PTH118


def _pass_on_rights(staged: _Staged) -> None:
    """Give the new file the old one's permissions and group and, if we may, its owner."""
    try:
        old = os.stat(staged.target)  # noqa: PTH116
    except OSError:
        return
    if hasattr(os, "chown"):  # Windows has none
        for owner, group in ((-1, old.st_gid), (old.st_uid, -1)):
            with suppress(OSError):
                os.chown(staged.temporary, owner, group)
    with suppress(OSError):
        os.chmod(staged.temporary, stat.S_IMODE(old.st_mode))  # noqa: PTH101


def _sync_all(outputs: list[_Staged]) -> None:
    """Without this, a power cut soon after the rename could leave an empty file, and no old one."""
    if len(outputs) <= 1:
        for staged in outputs:
            _sync(staged)
        return
    from concurrent.futures import ThreadPoolExecutor

    # The disk serves many such requests in the time of one.
    with ThreadPoolExecutor(_SYNCING_THREADS) as pool:
        list(pool.map(_sync, outputs))


def _sync(staged: _Staged) -> None:
    path = staged.temporary
    with naming_failures(staged.name):
        for file in Path(path).iterdir() if os.path.isdir(path) else [path]:  # noqa: PTH112
            descriptor = os.open(file, os.O_RDWR)
            try:
                os.fsync(descriptor)
            except OSError as error:
                if error.errno not in _CANNOT_SYNC:
                    raise
            finally:
                os.close(descriptor)


@contextmanager
def _restored_on_failure(target: str) -> Iterator[None]:
    """Keep what is at a target under a second name, and put it back if the block fails."""
    old = Path(_temporary_name_beside(target))
    existed = Path(target).exists()
    if existed:
        with suppress(OSError):
            if os.name == "posix":  # Windows could not remove a link to a file that is open
                old.hardlink_to(target)
        if not old.exists():  # as with a folder, or a drive without links
            Path(target).rename(old)
    try:
        yield
    except BaseException:
        if not existed or old.is_dir():
            _remove(target)
        if existed and not (Path(target).exists() and old.samefile(target)):
            old.replace(target)  # should this fail too, the old file keeps its second name
        _remove(str(old))
        raise
    _remove(str(old))


def _remove(path: str) -> None:
    if Path(path).is_dir():
        import shutil

        shutil.rmtree(path, ignore_errors=True)
    else:
        with suppress(OSError):
            Path(path).unlink()


@contextmanager
def naming_failures(name: str) -> Iterator[None]:
    """Turn a failure to write into an error that names the file. A closed pipe is no failure."""
    try:
        yield
    except BrokenPipeError:
        raise
    except OSError as error:
        remedy = _REMEDIES.get(error.errno or 0, "check the folder and the disk")
        raise InputError(f"{name}: cannot be written ({error.strerror})", remedy) from None


def make_folder(folder: str) -> None:
    try:
        Path(folder).mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(
            f"{folder}: cannot be made ({error.strerror})", "choose another --output-dir"
        ) from None
