"""The public docstrings are complete, and their examples print what they show."""

import doctest
import inspect

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from numpydoc.validate import validate

import lppls_sm as lp
from released.snapshot import RETURNED

# Unknown or misordered sections; parameters that are missing, unknown, misordered, or without a
# type or a description; and no Returns, See Also or Examples.
CHECKS = {"GL06", "GL07", "GL08", "PR01", "PR02", "PR03", "PR04", "PR07", "RT01", "SA01", "EX01"}


def ours(cls):
    return [base for base in cls.__mro__ if base.__module__.startswith("lppls_sm")]


def methods_of(cls):
    """Yield the public methods, but not the refusals, nor a variant's versions of the model's."""
    for base in ours(cls):
        for name in vars(base):
            method = getattr(cls, name)
            is_hook = issubclass(cls, lp.LPPLSModel) and hasattr(lp.LPPLSModel, name)
            if name.startswith("_") or not (inspect.isfunction(method) or inspect.ismethod(method)):
                continue
            if (is_hook and cls is not lp.LPPLSModel) or name == "initialize":
                continue
            if not method.__doc__.startswith("Not available"):
                yield name, method


def documented():
    """Map each public path to its object; an inherited method comes once."""
    paths = {f"datasets.{name}": getattr(lp.datasets, name) for name in lp.datasets.__all__}
    for name in lp.__all__:
        value = getattr(lp, name)
        if callable(value) and name not in {*RETURNED, "DataWarning"}:
            paths[name] = value
        if inspect.isclass(value):
            paths |= {f"{name}.{member}": method for member, method in methods_of(value)}
    first = {value.__qualname__: path for path, value in reversed(paths.items())}
    return {path: paths[path] for path in sorted(first.values())}


DOCUMENTED = documented()


@pytest.mark.parametrize("path", DOCUMENTED)
def test_it_has_every_section(path):
    faults = [fault for fault in validate(f"lppls_sm.{path}")["errors"] if fault[0] in CHECKS]
    if inspect.isclass(value := DOCUMENTED[path]) and "__init__" not in vars(value):
        faults = [fault for fault in faults if fault[0] != "PR01"]  # it refers to its parent
    assert not faults


# The examples use real prices, on which the package's cautions are due.
@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:Wald intervals|These bands|The model ends at tc")
@pytest.mark.parametrize("path", DOCUMENTED)
def test_the_example_runs(path):
    names = {"lp": lp, "np": np, "pd": pd}
    example = doctest.DocTestParser().get_doctest(DOCUMENTED[path].__doc__, names, path, None, 0)
    outcome = doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE).run(example)
    plt.close("all")
    assert outcome.attempted and not outcome.failed
