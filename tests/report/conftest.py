"""What the tests of the report share."""

import pytest

from lppls_sm._report.findings import Evidence


@pytest.fixture
def untested_oscillations(monkeypatch):
    """Skip a page's slowest test, where its result is not what is checked."""
    monkeypatch.setattr(Evidence, "oscillation_pvalue", 0.5)


@pytest.fixture
def without_pictures(monkeypatch):
    monkeypatch.setattr("lppls_sm._report.plots.pictures_of", lambda *arguments: {})
