"""The manual's table from equation to function holds, and so does the paper's own formula."""

import re
from pathlib import Path
from pkgutil import resolve_name

import numpy as np
from numpy.testing import assert_allclose

import lppls_sm as lp
from lppls_sm._core.severini import paper_formula

METHOD = Path(__file__).parents[2] / "docs" / "method.md"
NUMBER = r"(?:[A-C]\.)?\d+"


def test_each_function_of_the_table_names_its_equations():
    table = METHOD.read_text().split("## From equation to function")[1].split("\n## ")[0]
    rows = re.findall(r"^\| \**([A-C.\d, ]+)\** \|.*\| `([\w.]+)` \|$", table, re.MULTILINE)
    assert len(rows) == table.count("\n|") - 2
    for numbers, name in rows:
        docstring = " ".join(resolve_name(f"lppls_sm.{name}").__doc__.split())
        cited = " ".join(re.findall(rf"\b[Ee]q\. ({NUMBER}(?:(?:,| and) {NUMBER})*)", docstring))
        assert set(re.findall(NUMBER, numbers)) <= set(re.findall(NUMBER, cited)), name


def test_the_papers_formula_on_its_plain_matrices_gives_the_modified_likelihood(bubble):
    """X and H are finite differences here, and in no orthonormal basis."""
    model = lp.LPPLSModel.from_prices(bubble, window=200)
    res, names = model.fit((20, 60), 10), model.exog_names[1:-1]

    def matrices(tc, psi):
        def resid(psi):
            return model.residuals(np.r_[tc, psi, 1.0])

        def jacobian(psi):
            return np.array([resid(psi - h) - resid(psi + h) for h in 1e-5 * np.eye(6)]).T / 2e-5

        slopes = [jacobian(psi + h) - jacobian(psi - h) for h in 1e-4 * np.eye(6)]
        return jacobian(psi), resid(psi) @ np.array(slopes) / 2e-4, np.mean(resid(psi) ** 2)

    X_hat = matrices(res.params["tc"], res.params[names].to_numpy())[0]
    table, ours = res.modified_profile_likelihood(), []
    for tc, psi in zip(table.index, table[names].to_numpy(), strict=True):
        X, H, s = matrices(tc, psi)
        adjustment = paper_formula(np.linalg.slogdet(X.T @ X - H)[1], (X_hat.T @ X)[None], s)
        ours.append(adjustment.item() - len(X) / 2 * np.log(s))
    assert_allclose(np.diff(ours), np.diff(table["raw_loglike"]), atol=0.01)
