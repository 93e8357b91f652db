"""A folder with one file of fits for each date, named by a hash of all they depend on.

``joblib.Memory`` caches whole calls, but dates are computed in batches whose make-up
changes as data is added. The files hold plain arrays, and no pickles.
"""

import hashlib
import os
import warnings
from pathlib import Path

import numpy as np

from ..._checks import DataWarning
from ..._data.files import atomic_write
from ..._typing import Columns
from ..._version import __version__
from .jobs import Job
from .settings import Settings


class Cache:
    """The fits already computed under the settings `how`."""

    def __init__(self, folder: str | os.PathLike[str], how: Settings) -> None:
        self.folder, self.how = Path(folder).expanduser(), how
        if self.folder.exists() and not self.folder.is_dir():
            raise ValueError(f"cache must be a folder, but {folder} is a file")
        self.folder.mkdir(parents=True, exist_ok=True)

    def _path(self, job: Job) -> Path:
        options = (
            __version__,
            job.sizes,
            job.step,
            self.how.tc_fraction,
            self.how.box,
            self.how.errors,
            (*self.how.model.shape_bounds, *self.how.model.linear_names),
            self.how.model.__qualname__,
            job.fingerprint(self.how, job.sizes[-1]),
        )
        digest = hashlib.sha256(repr(options).encode() + job.y.tobytes() + job.time.tobytes())
        return self.folder / f"{digest.hexdigest()[:40]}.npy"

    def get(self, job: Job) -> Columns | None:
        """Return the job's fits, if they are there."""
        path = self._path(job)
        if not path.exists():
            return None
        try:
            table = np.load(path, allow_pickle=False)
        except (ValueError, EOFError):
            warnings.warn(f"{path} is damaged, and is computed again", DataWarning, stacklevel=2)
            return None
        return {name: table[name] for name in table.dtype.names}

    def put(self, job: Job, fits: Columns) -> None:
        """Store the job's fits."""
        with atomic_write(self._path(job)) as file:
            np.save(file, np.rec.fromarrays(list(fits.values()), names=list(fits)))  # type: ignore[call-overload]
