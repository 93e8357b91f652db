"""Programs written against a release keep working, and get the same numbers."""

import hashlib
import json

import numpy as np
import pytest

import lppls_sm as lp
from released.snapshot import FOLDER, flags, signatures, snapshot

RELEASES = {path.stem: json.loads(path.read_text()) for path in sorted(FOLDER.glob("*.json"))}
POSITIONAL = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")

# Results that a release got wrong, and how far the right ones may differ.
CORRECTED = {
    # An unbounded adjustment lifted points whose profile likelihood is negligible.
    ("886a133", "bubble, AR(1): modified by tc"): 1e-3,
    # Inside the data the interval ended on the coarse grid, up to one step of 5 too late. That
    # changes its width, and neither the count of its segments nor where it was cut short.
    ("886a133", "power law: profile interval"): [0, 5, 0, 0],
    ("886a133", "power law: modified interval"): [0, 5, 0, 0],
}

# Trust seeds its draws by the bytes of the log prices, whose last bit differs between builds of
# NumPy. This is the start of their hash where the releases were frozen.
FROZEN_LOG_PRICES = "c63ae544b889f10d"

each_release = pytest.mark.parametrize("release", RELEASES)


@pytest.fixture(scope="module")
def today():
    return snapshot()


@each_release
def test_every_call_still_binds_with_the_same_defaults(release):
    today = signatures()
    for name, old in RELEASES[release]["signatures"].items():
        new = today[name]
        if old is None:
            assert new is None, name
            continue
        positional = [parameter for parameter in old if parameter[1] in POSITIONAL]
        assert new[: len(positional)] == positional, name
        assert all(parameter in new for parameter in old), name
        added = [parameter for parameter in new if parameter not in old]
        assert all(default or kind.startswith("VAR") for _, kind, default in added), name


@each_release
def test_every_flag_is_read_as_it_was(release):
    today = flags()
    for name, old in RELEASES[release]["flags"].items():
        new = today[name]
        assert new | {"choices": None} == old | {"choices": None}, name
        if new["choices"] is not None:
            assert old["choices"] and set(old["choices"]) <= set(new["choices"]), name


@pytest.mark.slow
@each_release
def test_tables_keep_their_columns_in_place(today, release):
    for name, old in RELEASES[release]["columns"].items():
        new = today["columns"][name]
        assert new["index"] == old["index"], name
        assert new["columns"][: len(old["columns"])] == old["columns"], name


@pytest.mark.slow
@pytest.mark.parametrize(
    ("release", "name"), [(key, name) for key in RELEASES for name in RELEASES[key]["numbers"]]
)
def test_numbers_are_unchanged(today, release, name):
    if name == "trust":
        log_prices = np.log(lp.datasets.load_wti().to_numpy())
        if not hashlib.sha256(log_prices.tobytes()).hexdigest().startswith(FROZEN_LOG_PRICES):
            pytest.skip("this NumPy rounds logarithms differently, so Trust has other draws")
    # Sums of squares are stationary at an optimum, so they repeat far better than its position.
    rtol = 1e-7 if "ssr" in name or "criteria" in name else 2e-3
    atol = CORRECTED.get((release, name), 1e-8)
    new, old = np.array(today["numbers"][name]), np.array(RELEASES[release]["numbers"][name])
    assert new.shape == old.shape
    assert np.all(np.isclose(new, old, rtol, atol)), f"{new} is not {old}"
