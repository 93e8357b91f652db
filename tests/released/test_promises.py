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


def moved_columns(today, release):
    for name, old in RELEASES[release]["columns"].items():
        new = today["columns"][name]
        if new["index"] != old["index"] or new["columns"][: len(old["columns"])] != old["columns"]:
            yield f"{release}, {name}: {new} does not extend {old}"


def changed_numbers(today, release):
    log_prices = np.log(lp.datasets.load_wti().to_numpy())
    same_draws = hashlib.sha256(log_prices.tobytes()).hexdigest().startswith(FROZEN_LOG_PRICES)
    for name, old in RELEASES[release]["numbers"].items():
        if name == "trust" and not same_draws:
            continue
        # Sums of squares are stationary at an optimum, so they repeat far better than its position.
        rtol = 1e-7 if "ssr" in name or "criteria" in name else 2e-3
        new, atol = today["numbers"][name], CORRECTED.get((release, name), 1e-8)
        if np.shape(new) != np.shape(old) or not np.isclose(new, old, rtol, atol).all():
            yield f"{release}, {name}: {new} is not {old}"


@pytest.mark.slow
def test_tables_keep_their_columns_and_numbers_are_unchanged():
    """This is one test, so that only one worker computes the snapshot."""
    today, broken = snapshot(), []
    for release in RELEASES:
        broken += [*moved_columns(today, release), *changed_numbers(today, release)]
    assert not broken, "\n".join(broken)


@pytest.mark.parametrize(
    ("end", "before", "verdict", "pvalue"),
    [("2006-04-19", 0.012, "no evidence", 1.0), ("2008-04-22", 0.072, "positive bubble", 0.041)],
)
def test_a_verdict_that_the_least_move_corrected(end, before, verdict, pvalue):
    """Up to 0.5.0 the report took the p-value `before`, which the test's default still gives."""
    oil = lp.datasets.load_wti()[:end]
    assert lp.acceleration_test(np.log(oil)).pvalue == before
    table = lp.report(oil).to_frame(["verdict", "acceleration_pvalue"])
    assert table.iloc[0].tolist() == [verdict, pvalue]
