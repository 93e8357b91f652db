"""Writing files so that a failure leaves the old one as it was."""

import errno
import io
import os
import re
import shutil
import stat
import sys
import tempfile
import uuid
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path
from typing import BinaryIO

_DESCRIPTOR = re.compile(r"(?:/dev/fd|/proc/\d+/fd)/(\d+)")
_MOST_LINKS = 40
_WRITABLE = stat.S_IWUSR | stat.S_IWGRP | stat.S_IWOTH


def _descriptor(path: str | os.PathLike[str]) -> int | None:
    """Return the open descriptor that a path such as ``/dev/stdout`` stands for."""
    link = Path(path).expanduser()
    for _ in range(_MOST_LINKS):
        link = link.parent.resolve() / link.name
        if match := _DESCRIPTOR.fullmatch(str(link)):
            return int(match[1])
        if not link.is_symlink():
            break
        link = link.parent / os.readlink(link)
    return None


def check_destination(path: str | os.PathLike[str]) -> Path:
    """Return the real path of a file that is about to be written, or say why it cannot be."""
    target = Path(os.path.realpath(Path(path).expanduser()))
    if _descriptor(path) is not None:
        return target
    if not target.parent.is_dir():
        raise FileNotFoundError(f"cannot write {path}: its folder does not exist")
    if target.exists() and not target.is_file():
        raise ValueError(f"cannot write {path}: it is not a regular file")
    if target.exists() and not (target.stat().st_mode & _WRITABLE and os.access(target, os.W_OK)):
        raise PermissionError(errno.EACCES, "the file is read-only", str(path))
    try:  # permissions alone do not tell, as for root or on a network drive
        tempfile.TemporaryFile(dir=target.parent).close()
    except OSError as error:
        cause = f"its folder cannot be written ({error.strerror})"
        raise OSError(error.errno, cause, str(path)) from error
    return target


@contextmanager
def _appending(descriptor: int) -> Iterator[BinaryIO]:
    """Add to a stream that others write to as well, once the whole content is known."""
    content = io.BytesIO()
    yield content
    if sys.stdout is not None:
        sys.stdout.flush()
    with open(descriptor, "wb", closefd=False) as stream:
        stream.write(content.getvalue())


def _take_owner(temporary: Path, old: os.stat_result) -> bool:
    """Give the new file the owner and the group of the old one, and tell whether that worked."""
    new = temporary.stat()
    try:
        if (new.st_uid, new.st_gid) != (old.st_uid, old.st_gid):
            os.chown(temporary, old.st_uid, old.st_gid)
    except PermissionError:
        return False
    return True


@contextmanager
def _replacing(target: Path) -> Iterator[BinaryIO]:
    temporary = target.with_name(f".{uuid.uuid4().hex}.tmp")
    old = target.stat() if target.exists() else None
    mode = 0o666 if old is None else 0o600  # private, until it is known whose it is
    try:
        with open(temporary, "xb", opener=lambda path, flags: os.open(path, flags, mode)) as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        if old is not None and not _take_owner(temporary, old):
            # Only writing in place can keep another user's file theirs.
            shutil.copyfile(temporary, target)
            return
        if old is not None:
            temporary.chmod(stat.S_IMODE(old.st_mode))
        temporary.replace(target)
    finally:
        temporary.unlink(missing_ok=True)


def atomic_write(path: str | os.PathLike[str]) -> AbstractContextManager[BinaryIO]:
    """Open a file whose content reaches `path` only if the block succeeds."""
    target, descriptor = check_destination(path), _descriptor(path)
    return _replacing(target) if descriptor is None else _appending(descriptor)
