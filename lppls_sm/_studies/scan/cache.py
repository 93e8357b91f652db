"""A folder with one file of fits for each date, named by a hash of all they depend on.

``joblib.Memory`` caches whole calls, but dates are computed in batches whose make-up
changes as data is added. A file holds a plain array, and no pickle, and ends with a checksum of
its name and that array.
"""

import hashlib
import io
import os
from pathlib import Path

import numpy as np

from ..._checks import warn_about_data
from ..._data.checksum import checksum
from ..._data.files import atomic_write, check_destination
from ..._typing import Columns
from ..._version import __version__
from .jobs import Job, nests_of
from .settings import Settings

_CHECKSUM_BYTES = 32


def _with_checksum(path: Path, array: bytes) -> bytes:
    return array + checksum(path.name.encode() + array)


class Cache:
    """The fits already computed under these `settings`."""

    def __init__(self, folder: str | os.PathLike[str], settings: Settings) -> None:
        self.folder, self.settings = Path(folder).expanduser(), settings
        if self.folder.exists() and not self.folder.is_dir():
            raise ValueError(f"cache must be a folder, but {folder} is a file")
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            cause = f"the cache's folder cannot be made ({error.strerror})"
            raise OSError(error.errno, cause, str(folder)) from error

    def path_of(self, job: Job) -> Path:
        """Return where the job's fits are kept."""
        settings, model = self.settings, self.settings.model
        options = (
            __version__,
            job.sizes,
            settings.tc_fraction,
            settings.box,
            settings.errors,
            model.__qualname__,
        )
        names = (*model.shape_bounds, *model.linear_names), model.has_damping
        digest = hashlib.sha256(repr((options, names)).encode())
        for nest in nests_of(job, settings):
            digest.update(repr(nest.design).encode() + nest.y.tobytes())
        return self.folder / f"{digest.hexdigest()[:40]}.npy"

    def get(self, path: Path) -> Columns | None:
        """Return a job's fits or, if they must be computed, make sure that they can be stored."""
        if path.is_file():
            content = path.read_bytes()
            if content == _with_checksum(path, content[:-_CHECKSUM_BYTES]):
                table = np.load(io.BytesIO(content), allow_pickle=False)
                return {name: table[name] for name in table.dtype.names}
            warn_about_data(f"{path} is damaged, and is computed again")
        check_destination(path)
        return None

    def put(self, path: Path, fits: Columns) -> None:
        """Store a job's fits."""
        array = io.BytesIO()
        np.save(array, np.rec.fromarrays(list(fits.values()), names=list(fits)))  # type: ignore[call-overload]
        with atomic_write(path) as file:
            file.write(_with_checksum(path, array.getvalue()))
