"""The saved format: a pickle of ``restore(version, class, state)``.

`state` holds built-in types and NumPy arrays, and one of an earlier version is brought up to date
as it is loaded. A class of this package is stored by its public name, and a user's subclass by
reference. Saved files name `restore` in this module, so neither may be moved or renamed.
Since version 4, `save` puts that pickle inside one with a checksum.
"""

from __future__ import annotations

import gzip
import importlib
import os
import pickle
import zlib
from typing import Any, TypeVar

import numpy as np

from ._data.checksum import checksum, dump_checked, load_checked
from ._data.codec import State, encode_value
from ._data.files import atomic_write
from ._data.observations import volatility
from ._typing import File

FORMAT_VERSION = 5

# What pickle raises on damage, and what an open gzip file does.
_DAMAGE = (pickle.UnpicklingError, EOFError, gzip.BadGzipFile, zlib.error)

_S = TypeVar("_S", bound="Storable")


def class_reference(cls: type) -> type | str:
    """Return the public name of one of our classes, or else the class itself."""
    ours = getattr(importlib.import_module(__package__), cls.__name__, None)
    return cls.__name__ if ours is cls else cls


def resolve_class(reference: type | str) -> Any:
    """Undo `class_reference`."""
    if not isinstance(reference, str):
        return reference
    cls = getattr(importlib.import_module(__package__), reference, None)
    if cls is None:
        raise ValueError(f"this file holds a {reference}, which needs a later lppls_sm; upgrade it")
    return cls


def _from_version_1(state: State) -> State:
    """Fill in what version 1 lacks, so that a fit keeps the likelihood that it was saved with.

    It has no weights, no ceiling on the adjustment, no finer grid inside the data and no
    calendar from before its window. An indicator has no prices.
    """
    if "curve" in state:  # results
        no_ceiling = np.full(len(state["curve"]["x"]), np.inf)
        curve = state["curve"] | {"ceiling": no_ceiling}
        return state | {"curve": curve, "options": state["options"] | {"resolution": None}}
    if "design" in state:  # a model
        data = state["data"] | {"weights": None, "weighted": False, "whole_history": False}
        data["volatility"] = None if data["y"] is None else volatility(data["y"])
        data["axis"] = data["axis"] | {"given_calendar": None}
        return state | {"data": data, "robust": None}
    if state.get("axis"):  # an interval
        return state | {"axis": state["axis"] | {"given_calendar": None}}
    if "scan" in state:  # an indicator
        return state | {"source": None}
    if "relative_error" in state:  # constraints
        return state | {"scaled_error": None}
    if "fits" in state:  # a multi-scale analysis
        return state | {"weights": encode_value(None)}
    return state


def _from_version_2(state: State) -> State:
    """A back-test of version 2 has not checked its prices."""
    if "left_out" in state.get("dict", ()):
        return {"dict": state["dict"] | {"suspicions": encode_value([])}}
    return state


def _from_version_3(state: State) -> State:
    """Version 4 only adds entries, for which each class has a default."""
    return state


def _from_version_4(state: State) -> State:
    """Results of version 4 have no choice of inference."""
    if "curve" in state:
        return state | {"options": state["options"] | {"inference": "modified"}}
    return state


_UPGRADES = (_from_version_1, _from_version_2, _from_version_3, _from_version_4)


def restore(version: int, reference: type | str, state: State | bytes) -> Any:
    """Rebuild a saved object, from its state as the latest version would have saved it.

    If ``pickle.load`` opens what `save` wrote, this first gets a checksum and the inner pickle.
    """
    if not 1 <= version <= FORMAT_VERSION:
        raise ValueError(
            f"this file has format version {version}, but this lppls_sm reads versions up to "
            f"{FORMAT_VERSION}; upgrade lppls_sm to open it"
        )
    if isinstance(state, bytes):
        if checksum(state) != reference:
            raise ValueError("this file is damaged: its content does not match its checksum")
        return pickle.loads(state)
    instance = object.__new__(resolve_class(reference))
    for upgrade in _UPGRADES[version - 1 :]:
        state = upgrade(state)
    instance._set_state(state)
    return instance


class Storable:
    """An object that pickles as a versioned state."""

    def _state(self) -> State:
        raise NotImplementedError

    def _set_state(self, state: State) -> None:
        raise NotImplementedError

    def __reduce__(self) -> tuple[Any, ...]:
        return restore, (FORMAT_VERSION, class_reference(type(self)), self._state())


class Saved(Storable):
    """A `Storable` with ``save`` and ``load``."""

    def save(self, fname: File) -> None:
        """Save this object with a checksum, so that every later release can open it.

        Parameters
        ----------
        fname : path or file
            A path, which is replaced only once the file is complete, or an open binary file.

        See Also
        --------
        load : Open the file.

        Examples
        --------
        >>> import io
        >>> oil = lp.datasets.load_wti()[:"2008-07-03"]
        >>> model = lp.LPPLSModel.from_prices(oil, window=180)
        >>> model.save(file := io.BytesIO())
        >>> lp.LPPLSModel.load(io.BytesIO(file.getvalue())).span
        178.0
        """
        if isinstance(fname, str | os.PathLike):
            with atomic_write(fname) as file:
                dump_checked(self, file)
        else:
            dump_checked(self, fname)

    @classmethod
    def load(cls: type[_S], fname: File) -> _S:
        """Load what ``save`` wrote.

        .. warning:: The file is a pickle, which can run any code. Load trusted files only.

        Parameters
        ----------
        fname : path or file
            A path, or an open binary file.

        Returns
        -------
        object
            The object that was saved.

        Raises
        ------
        ValueError
            If the file is damaged, or comes from a later release.
        TypeError
            If it holds an object of another class.

        See Also
        --------
        save : Write such a file.

        Examples
        --------
        >>> import io
        >>> oil = lp.datasets.load_wti()[:"2008-07-03"]
        >>> model = lp.LPPLSModel.from_prices(oil, window=180)
        >>> model.save(file := io.BytesIO())
        >>> lp.LPPLSModel.load(io.BytesIO(file.getvalue())).span
        178.0
        """
        try:
            if isinstance(fname, str | os.PathLike):
                with open(os.path.expanduser(fname), "rb") as file:
                    loaded = load_checked(file)
            else:
                loaded = load_checked(fname)
        except _DAMAGE as error:
            name = fname if isinstance(fname, str | os.PathLike) else getattr(fname, "name", "")
            raise ValueError(
                f"{name or 'the file'} is damaged, or was not saved by lppls_sm: {error}"
            ) from error
        if not isinstance(loaded, cls):
            raise TypeError(f"the file holds a {type(loaded).__name__}, not a {cls.__name__}")
        return loaded
