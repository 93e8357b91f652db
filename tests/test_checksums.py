"""No damage to a saved file or to the cache goes unnoticed."""

import bz2
import gzip
import io
import lzma
import pickle
from contextlib import suppress

import joblib
import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from pandas.testing import assert_frame_equal

import lppls_sm as lp
from saved_examples import FOLDER

HEADER_BYTES = 130


def flipped(content, *bits):
    changed = bytearray(content)
    for bit in bits:
        changed[bit // 8] ^= 1 << bit % 8
    return bytes(changed)


def damaged_copies(content, count):
    """Flip each bit near the ends, and `count` times a few anywhere; overwrite, and cut short."""
    rng, size = np.random.default_rng(0), len(content)
    for bit in range(-8 * 40, 8 * HEADER_BYTES):
        yield flipped(content, bit)
    for _ in range(count):
        yield flipped(content, *rng.choice(8 * size, rng.integers(1, 5), replace=False))
    for length in (*range(HEADER_BYTES), *rng.integers(size, size=50), *range(size - 40, size)):
        yield content[:length]
    for length in range(4, HEADER_BYTES):
        yield bytes(length) + content[length:]
        yield rng.bytes(length) + content[length:]


@pytest.fixture(scope="module")
def test(bubble):
    return lp.gsadf(np.log(bubble.iloc[-40:]), reps=19)


@pytest.fixture(scope="module")
def content(test):
    test.save(file := io.BytesIO())
    return file.getvalue()


def test_a_damaged_file_is_refused_by_name_and_not_unpickled(content, tmp_path, monkeypatch):
    path, unpickled = tmp_path / "gsadf.pkl", []
    monkeypatch.setattr("lppls_sm._storage.restore", lambda *call: unpickled.append(call))
    for copy in damaged_copies(content, 1000):
        path.write_bytes(copy)
        with pytest.raises(ValueError, match=r"gsadf\.pkl is damaged"):
            lp.GSADFTest.load(path)
    assert not unpickled
    with path.open("rb") as file, pytest.raises(ValueError, match=r"gsadf\.pkl is damaged"):
        lp.GSADFTest.load(file)


def test_pickle_itself_never_returns_another_result(content):
    rng = np.random.default_rng(1)
    for bit in rng.integers(8 * HEADER_BYTES, 8 * (len(content) - 3), 300):
        with pytest.raises(ValueError, match="damaged"):
            pickle.loads(flipped(content, bit))
    # Pickle reads the outer bytes itself. It raises its own error, or with a wrong length may
    # return raw bytes; the title means nothing to it.
    opened = []
    for bit in range(-8 * 3, 8 * HEADER_BYTES):
        with suppress(Exception):
            opened.append(pickle.loads(flipped(content, bit)))
    results = {pickle.dumps(each) for each in opened if not isinstance(each, bytes)}
    assert results == {pickle.dumps(pickle.loads(content))}


@pytest.mark.parametrize("load", [lp.GSADFTest.load, sm.load, pd.read_pickle, joblib.load])
def test_every_reader_of_pickles_opens_it(test, tmp_path, load):
    test.save(path := str(tmp_path / "gsadf.pkl"))
    assert load(path).summary().as_text() == test.summary().as_text()


@pytest.mark.parametrize("module", [gzip, bz2, lzma])
def test_it_may_be_compressed(test, tmp_path, module):
    with module.open(tmp_path / "packed", "wb") as file:
        test.save(file)
    for load in (lp.GSADFTest.load, pickle.load):
        with module.open(tmp_path / "packed") as file:
            assert load(file).bsadf.equals(test.bsadf)


def test_objects_with_and_without_a_checksum_follow_each_other_in_a_stream(test, content):
    class Pipe(io.BytesIO):
        seek = tell = None

        def read(self, size):
            return super().read(min(size, 100))

    plain = [pickle.dumps(test, protocol) for protocol in range(6)]
    earlier = (FOLDER / "v3" / "gsadf.pkl").read_bytes()
    stream = Pipe(b"".join([content, *plain, content, earlier, b"the rest"]))
    lengths = [len(lp.GSADFTest.load(stream).bsadf) for _ in range(9)]
    assert lengths == [len(test.bsadf)] * 8 + [len(pickle.loads(earlier).bsadf)]
    assert stream.read(50) == b"the rest"


@pytest.mark.slow
def test_a_damaged_entry_of_the_cache_is_named_and_computed_again(bubble, tmp_path):
    def fits():
        dates = bubble.index[-2:]
        return lp.confidence_indicator(bubble[-60:], dates=dates, windows=[30], cache=tmp_path).fits

    expected, (path, other) = fits(), tmp_path.iterdir()
    content = path.read_bytes()
    for copy in [*list(damaged_copies(content, 1000))[::60], b"", other.read_bytes()]:
        path.write_bytes(copy)
        with pytest.warns(lp.DataWarning, match=f"{path.name} is damaged") as notes:
            assert_frame_equal(fits(), expected)
        assert [note.filename for note in notes] == [__file__]
    assert path.read_bytes()[:100] == content[:100] and fits().equals(expected)
