"""pandas objects as built-in types and NumPy arrays, which outlive a pandas upgrade.

Time zones too take a form that another machine, and another pandas, can read.
"""

import datetime
import os
import zoneinfo
from typing import Any

import dateutil.tz
import numpy as np
import pandas as pd

from .instants import raw_values

State = dict[str, Any]
#: A zone's name, a fixed offset in seconds or, failing both, the zone itself.
SavedZone = str | float | datetime.tzinfo | None
_OLD_FREQUENCIES = pd.Period("2000").freqstr.startswith("A")


def _name_of_file(path: str) -> str | None:
    """Return the name of the zone that a file such as ``/etc/localtime`` holds."""
    name = os.path.realpath(path).rpartition("zoneinfo/")[2] if os.path.isabs(path) else path
    try:
        return zoneinfo.ZoneInfo(name).key
    except (zoneinfo.ZoneInfoNotFoundError, ValueError, OSError):
        return None


def _encode_zone(tz: datetime.tzinfo | None) -> SavedZone:
    """Name a zone of zoneinfo, pytz or dateutil."""
    if tz is None:
        return None
    if name := getattr(tz, "key", None) or getattr(tz, "zone", None):
        return name
    if isinstance(tz, dateutil.tz.tzfile):
        return _name_of_file(getattr(tz, "_filename", "")) or tz
    offset = tz.utcoffset(None)
    return tz if offset is None else offset.total_seconds()


def _decode_zone(saved: SavedZone) -> str | datetime.tzinfo | None:
    """Return what pandas takes for that zone."""
    if isinstance(saved, float):
        return datetime.timezone(datetime.timedelta(seconds=saved))
    if isinstance(saved, str) and os.path.isabs(saved):  # as format version 1 could have it
        return dateutil.tz.gettz(saved) or dateutil.tz.tzlocal()
    return saved


def encode_label(label: Any) -> Any:
    """Encode one label or option; what has no plain form is left to pickle."""
    if isinstance(label, pd.Timestamp | pd.Timedelta | pd.Period | pd.Interval) or label is pd.NaT:
        return {"scalar": encode_index(pd.Index([label]))}
    if type(label) is pd.DateOffset:
        return {"offset": label.kwds, "n": label.n}
    if isinstance(label, tuple):
        return tuple(map(encode_label, label))
    if label is pd.NA:
        return None
    return label.item() if isinstance(label, np.number | np.bool_ | np.str_) else label


def decode_label(state: object) -> Any:
    """Undo `encode_label`."""
    if isinstance(state, dict) and "scalar" in state:
        return decode_index(state["scalar"])[0]
    if isinstance(state, dict) and "offset" in state:
        return pd.DateOffset(state["n"], **state["offset"])
    return tuple(map(decode_label, state)) if isinstance(state, tuple) else state


def encode_index(index: pd.Index) -> State:
    """Encode an index, or the values of a column."""
    state: State
    if isinstance(index, pd.MultiIndex):
        levels = [encode_index(index.get_level_values(i)) for i in range(index.nlevels)]
        return {"kind": "levels", "levels": levels}
    if isinstance(index, pd.DatetimeIndex):
        zone = _encode_zone(index.tz)
        state = {"kind": "dates", "values": np.array(raw_values(index)), "zone": zone}
    elif isinstance(index, pd.PeriodIndex):
        state = {"kind": "periods", "values": index.asi8.copy(), "frequency": index.freqstr}
    elif isinstance(index, pd.IntervalIndex):
        ends = [encode_index(index.left), encode_index(index.right)]
        state = {"kind": "intervals", "values": ends, "closed": index.closed}
    elif isinstance(index, pd.CategoricalIndex):
        state = {"kind": "categories", "values": np.array(index.codes), "ordered": index.ordered}
        state["categories"] = encode_index(index.categories)
    elif index.dtype.kind in "biufm" and (isinstance(index.dtype, np.dtype) or not index.hasnans):
        values = index.to_numpy(getattr(index.dtype, "numpy_dtype", None))
        state = {"kind": "array", "values": np.array(values)}
    elif index.dtype.kind in "iuf":
        state = {"kind": "array", "values": index.to_numpy(dtype=float, na_value=np.nan)}
    else:
        state = {"kind": "objects", "values": [encode_label(label) for label in index]}
    return state | {"name": encode_label(index.name)}


def decode_index(state: State) -> pd.Index:
    """Undo `encode_index`."""
    kind = state["kind"]
    if kind == "levels":
        return pd.MultiIndex.from_arrays([decode_index(level) for level in state["levels"]])
    values = state["values"]
    if kind == "dates":
        index = pd.DatetimeIndex(values)
        if state["zone"] is not None:
            index = index.tz_localize("UTC").tz_convert(_decode_zone(state["zone"]))
    elif kind == "intervals":
        index = pd.IntervalIndex.from_arrays(*map(decode_index, values), state["closed"])
    elif kind == "periods":
        index = pd.PeriodIndex(pd.arrays.PeriodArray(values, dtype=_period(state["frequency"])))
    elif kind == "categories":
        categories = decode_index(state["categories"])
        index = pd.CategoricalIndex(pd.Categorical.from_codes(values, categories, state["ordered"]))
    elif kind == "objects":
        index = pd.Index([decode_label(label) for label in values], tupleize_cols=False)
    else:
        index = pd.Index(values)
    return index.rename(decode_label(state["name"]))


def _period(frequency: str) -> pd.PeriodDtype:
    """Read a period frequency, under its name before pandas 2.2 or since."""
    unit = frequency.lstrip("0123456789")
    count, (unit, dash, anchor) = frequency.removesuffix(unit), unit.partition("-")
    renamed = {"A": "Y", "H": "h", "T": "min", "S": "s", "L": "ms", "U": "us", "N": "ns"}
    if _OLD_FREQUENCIES:
        renamed = {new: old for old, new in renamed.items()}
    return pd.PeriodDtype(count + renamed.get(unit, unit) + dash + anchor)


def encode_frame(frame: pd.DataFrame) -> State:
    """Encode a DataFrame."""
    return {
        "index": encode_index(frame.index),
        "columns": encode_index(frame.columns),
        "values": [
            encode_index(pd.Index(column.array, tupleize_cols=False)) for _, column in frame.items()
        ],
    }


def decode_frame(state: State) -> pd.DataFrame:
    """Undo `encode_frame`."""
    values = {i: decode_index(column) for i, column in enumerate(state["values"])}
    frame = pd.DataFrame(values, index=decode_index(state["index"]))
    return frame.set_axis(decode_index(state["columns"]), axis="columns")


def encode_value(value: object) -> State:
    """Encode an option or attribute of any type."""
    if isinstance(value, pd.DataFrame):
        return {"frame": encode_frame(value)}
    if isinstance(value, pd.Series):
        return {"series": encode_frame(value.to_frame(0)), "name": encode_label(value.name)}
    if isinstance(value, pd.Categorical):
        return {"categorical": encode_index(pd.Index(value))}
    if isinstance(value, pd.Index):
        return {"index": encode_index(value)}
    if type(value) is dict:
        return {"dict": {key: encode_value(item) for key, item in value.items()}}
    if type(value) is list:
        return {"list": [encode_value(item) for item in value]}
    return {"label": encode_label(value)}


def decode_value(state: State) -> Any:
    """Undo `encode_value`."""
    if "frame" in state:
        return decode_frame(state["frame"])
    if "series" in state:
        return decode_frame(state["series"])[0].rename(decode_label(state["name"]))
    if "index" in state:
        return decode_index(state["index"])
    if "categorical" in state:
        return decode_index(state["categorical"]).array
    if "dict" in state:
        return {key: decode_value(item) for key, item in state["dict"].items()}
    if "list" in state:
        return [decode_value(item) for item in state["list"]]
    return decode_label(state["label"])
