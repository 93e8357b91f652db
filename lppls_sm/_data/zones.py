"""Time zones in a form that another machine, and another pandas, can read."""

import datetime
import os
import zoneinfo

import dateutil.tz

#: A zone's name, a fixed offset in seconds or, failing both, the zone itself.
SavedZone = str | float | datetime.tzinfo | None


def _name_of_file(path: str) -> str | None:
    """Return the name of the zone that a file such as ``/etc/localtime`` holds."""
    name = os.path.realpath(path).rpartition("zoneinfo/")[2] if os.path.isabs(path) else path
    try:
        return zoneinfo.ZoneInfo(name).key
    except (zoneinfo.ZoneInfoNotFoundError, ValueError, OSError):
        return None


def encode_zone(tz: datetime.tzinfo | None) -> SavedZone:
    """Name a zone of zoneinfo, pytz or dateutil."""
    if tz is None:
        return None
    if name := getattr(tz, "key", None) or getattr(tz, "zone", None):
        return name
    if isinstance(tz, dateutil.tz.tzfile):
        return _name_of_file(getattr(tz, "_filename", "")) or tz
    offset = tz.utcoffset(None)
    return tz if offset is None else offset.total_seconds()


def decode_zone(saved: SavedZone) -> str | datetime.tzinfo | None:
    """Return what pandas takes for that zone."""
    if isinstance(saved, float):
        return datetime.timezone(datetime.timedelta(seconds=saved))
    if isinstance(saved, str) and os.path.isabs(saved):  # as format version 1 could have it
        return dateutil.tz.gettz(saved) or dateutil.tz.tzlocal()
    return saved
