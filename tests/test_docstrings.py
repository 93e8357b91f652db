"""The examples in the docstrings run, and print what they show."""

import doctest
import inspect

import numpy as np
import pandas as pd
import pytest

import lppls_sm as lp


def with_examples():
    public = [getattr(lp, name) for name in lp.__all__]
    public += [getattr(lp.datasets, name) for name in lp.datasets.__all__]
    classes = filter(inspect.isclass, public)
    members = [member for cls in classes for member in vars(cls).values() if callable(member)]
    return [
        item for item in [*public, *members] if callable(item) and ">>>" in (item.__doc__ or "")
    ]


@pytest.mark.parametrize("item", with_examples(), ids=lambda item: item.__qualname__)
def test_the_example_runs(item):
    names = {"lp": lp, "np": np, "pd": pd}
    example = doctest.DocTestParser().get_doctest(item.__doc__, names, item.__qualname__, None, 0)
    outcome = doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE).run(example)
    assert outcome.attempted and not outcome.failed
