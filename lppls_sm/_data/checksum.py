"""A pickle inside another one, which holds its SHA-256 checksum.

The outer pickle is always the same bytes but for the checksum and the length, so `load_checked`
tests the whole file before it unpickles any of it. To ``pickle.load`` it is a call of
``restore(4, checksum, inner pickle)``, which tests the inner one, and which the releases before
format 4 refuse as a later format. Saved files hold these bytes, so they must not change.
"""

import hashlib
import io
import pickle
from typing import IO, Any

_TITLE = b"\x80\x04VSaved by lppls_sm, with a SHA-256 checksum\n0"  # text that pickle discards
_CALL = b"clppls_sm._storage\nrestore\nK\x04"
_END = pickle.TUPLE3 + pickle.REDUCE + pickle.STOP
# How a pickle without a checksum begins, by protocol.
_PLAIN_STARTS = (b"clppls_sm", b"\x80\x02", b"\x80\x03", b"\x80\x04", b"\x80\x05")
_LENGTH_BYTES = 8
_MOST_BYTES_PER_READ = 2**24


def checksum(content: bytes) -> bytes:
    """Return the SHA-256 digest."""
    return hashlib.sha256(content).digest()


def _header(inner: bytes) -> bytes:
    digest, length = checksum(inner), len(inner).to_bytes(_LENGTH_BYTES, "little")
    arguments = pickle.SHORT_BINBYTES + bytes([len(digest)]) + digest + pickle.BINBYTES8 + length
    return _TITLE + _CALL + arguments


def dump_checked(value: object, file: IO[bytes]) -> None:
    """Pickle `value` with a checksum."""
    inner = pickle.dumps(value, protocol=4)
    file.write(_header(inner) + inner + _END)


def _read(file: IO[bytes], size: int) -> bytes:
    """Read up to `size` bytes. It may be a damaged number, so no memory is set aside for it."""
    content = io.BytesIO()
    while part := file.read(min(size - content.tell(), _MOST_BYTES_PER_READ)):
        content.write(part)
    return content.getvalue()


class _Rewound:
    """A file whose `first` bytes are read again, even if it cannot seek."""

    def __init__(self, first: bytes, rest: IO[bytes]) -> None:
        self.first, self.rest = io.BytesIO(first), rest

    def read(self, size: int) -> bytes:
        content = self.first.read(size)
        return content + _read(self.rest, size - len(content))

    def readline(self) -> bytes:
        line = self.first.readline()
        return line if line.endswith(b"\n") else line + self.rest.readline()


def load_checked(file: IO[bytes]) -> Any:
    """Unpickle the next object of a `file`, unless it has a checksum which is wrong."""
    header = _read(file, len(_header(b"")))
    # Half of the title is enough, so that damage to it does not turn off the check.
    if 2 * sum(a == b for a, b in zip(header, _TITLE, strict=False)) < len(_TITLE):
        if not header.startswith(_PLAIN_STARTS):
            raise pickle.UnpicklingError("it does not begin as a saved object does")
        return pickle.load(_Rewound(header, file))
    inner = _read(file, int.from_bytes(header[-_LENGTH_BYTES:], "little"))
    if header != _header(inner) or _read(file, len(_END)) != _END:
        raise pickle.UnpicklingError("the content does not match its checksum")
    return pickle.loads(inner)
