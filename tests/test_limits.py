"""Work that would run on or exhaust the memory is refused."""

import pytest

from limits import CASES

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("name", CASES)
def test_it_is_refused_or_done(name):
    prepare, outcome = CASES[name]
    work = prepare()
    if isinstance(outcome, str):
        with pytest.raises(ValueError, match=outcome):
            work()
    else:
        assert len(work()) == outcome
