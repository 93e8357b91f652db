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
from .jobs import Job, nests_of
from .settings import Settings


class Cache:
    """The fits already computed under these `settings`."""

    def __init__(self, folder: str | os.PathLike[str], settings: Settings) -> None:
        self.folder, self.settings = Path(folder).expanduser(), settings
        if self.folder.exists() and not self.folder.is_dir():
            raise ValueError(f"cache must be a folder, but {folder} is a file")
        self.folder.mkdir(parents=True, exist_ok=True)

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
        """Return a job's fits, if they are there."""
        if not path.exists():
            return None
        try:
            table = np.load(path, allow_pickle=False)
        except (ValueError, EOFError):
            warnings.warn(f"{path} is damaged, and is computed again", DataWarning, stacklevel=2)
            return None
        return {name: table[name] for name in table.dtype.names}

    def put(self, path: Path, fits: Columns) -> None:
        """Store a job's fits."""
        with atomic_write(path) as file:
            np.save(file, np.rec.fromarrays(list(fits.values()), names=list(fits)))  # type: ignore[call-overload]
