"""Public objects say what they are and what they hold."""

import inspect
import pickle

import lppls_sm as lp
from helpers import SMALL


def test_public_classes_live_in_the_package_itself():
    classes = [value for name in lp.__all__ if inspect.isclass(value := getattr(lp, name))]
    assert {cls.__module__ for cls in classes} == {"lppls_sm"}
    assert pickle.loads(pickle.dumps(classes)) == classes


def test_a_model_and_its_results(fit):
    window = "1974-03-07 to 1975-01-01, iid errors"
    assert repr(fit.model) == f"<LPPLSModel of log(Synthetic): 215 observations, {window}>"
    assert repr(fit) == f"<LPPLSResults of log(Synthetic): {window}, tc {fit.tc.round('D').date()}>"
    assert fit._repr_html_() == fit.summary().as_html()


def test_many_fits(bubble):
    scales = lp.MultiScaleAnalysis(bubble, windows=[100, 200], **SMALL)
    assert repr(scales) == "<MultiScaleAnalysis: 2 windows at 1975-01-01, not fitted>"
    assert scales._repr_html_() is None
    assert repr(scales.fit()).endswith("2 fitted, 0 skipped>")
    assert scales._repr_html_() == scales.summary().as_html()
    indicator = lp.confidence_indicator(bubble, dates=bubble.index[-2:], windows=[50])
    assert repr(indicator) == (
        "<ConfidenceIndicator of Synthetic: 2 dates from 1974-12-31 to 1975-01-01, 2 fits, "
        "strict filter>"
    )
