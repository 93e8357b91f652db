"""Several fits side by side."""

from collections.abc import Mapping, Sequence

from .._checks import probability
from .._display.comparison import compare
from .._display.tables import Summary
from .._typing import Preset
from .constraints import Constraints
from .results import LPPLSResults


def compare_fits(
    fits: Mapping[str, LPPLSResults] | Sequence[LPPLSResults],
    *,
    title: str = "LPPLS fits",
    cutoff: float = 0.05,
    constraints: Constraints | Preset | None = None,
) -> Summary:
    """Set several fits side by side, with ``tc`` as a date and its likelihood interval.

    Parameters
    ----------
    fits : dict or list of LPPLSResults
        The keys of a dict head the columns.
    title : str
        The title of the table.
    cutoff : float
        The cutoff of the likelihood intervals.
    constraints : Constraints or str, optional
        The interval-aware filter; by default the paper's.

    Returns
    -------
    Summary
        With ``as_text``, ``as_html``, ``as_latex`` and ``as_csv``.

    Raises
    ------
    TypeError
        If `fits` is empty, or holds anything but results.

    See Also
    --------
    LPPLSResults.summary : One fit in full.

    Examples
    --------
    >>> oil = lp.datasets.load_wti()[:"2008-07-03"]
    >>> short, long = (lp.LPPLSModel.from_prices(oil, window=days).fit() for days in (90, 180))
    >>> "90 days" in lp.compare_fits({"90 days": short, "180 days": long}).as_text()
    True
    """
    cutoff = probability("cutoff", cutoff)
    if isinstance(fits, Sequence):
        fits = {f"({i})": fit for i, fit in enumerate(fits, 1)}
    if (
        not isinstance(fits, Mapping)
        or not fits
        or not all(isinstance(f, LPPLSResults) for f in fits.values())
    ):
        raise TypeError("fits must be a list or a dict of one or more LPPLSResults")
    columns = [(str(name), fit._compared(cutoff, constraints)) for name, fit in fits.items()]
    return compare(columns, str(title), cutoff)
