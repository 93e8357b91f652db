"""Compiling a kernel with numba."""

import errno

import numpy as np
import pytest

from lppls_sm._core.fast import jit


def doubled(values):
    return 2 * values


@pytest.mark.slow
def test_a_full_disk_does_not_stop_numba(monkeypatch):
    def full(*arguments):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr("numba.core.caching.IndexDataCacheFile.save", full)
    with pytest.warns(UserWarning, match="cannot use its cache.*No space left"):
        assert jit(doubled)(np.ones(2)).tolist() == [2, 2]
