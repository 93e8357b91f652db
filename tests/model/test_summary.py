"""What the summary of a fit shows."""

import pytest

from helpers import words


@pytest.mark.filterwarnings("ignore:Wald intervals are often")
def test_summary_shows_dates_intervals_and_small_numbers(fit):
    text, interval = fit.summary().as_text(), fit.likelihood_interval("tc")
    for date in (fit.tc, interval.lower, interval.upper, fit.resid.index[0]):
        assert str(date.round("D").date()) in text
    coefficients = {row[0]: row[1:] for row in fit.summary().tables[-1].data}
    assert float(coefficients["sigma2"][0]) == pytest.approx(fit.params["sigma2"], rel=1e-3)
    assert "tc" not in coefficients and coefficients["sigma2"][3] == ""
    assert fit.summary_frame().loc["tc", ["statistic", "pvalue"]].isna().all()
    assert max(map(len, text.splitlines())) <= 80
    assert fit.summary2().as_text() == text


def test_the_alpha_of_a_summary_moves_the_cutoff_only_on_request(fit):
    assert "nominal" not in words(fit.summary())
    assert "5% intervals have the nominal level 98.56%" in words(fit.summary(alpha=0.1))
    assert "cutoff of 14.65% gives an interval the nominal level 95%" in words(
        fit.summary(cutoff=None)
    )


def test_a_robust_summary_names_its_numbers(oil_robust):
    text = words(oil_robust.summary())
    assert f"weighted SSR {(oil_robust.wresid**2).sum():#.4g}" in text
    assert "nonrobust" not in text and "(filter only)" in text and "the narrowest" in text


def test_summary2_takes_a_format_and_a_note(ar1_fit):
    summary = ar1_fit.summary2(float_format="%.2f")
    summary.add_text("My note.")
    assert summary.tables[-1].to_frame().loc["rho", "coef"] == f"{ar1_fit.params['rho']:.2f}"
    assert summary.as_text().endswith("My note.")
