"""Formulas written plainly and densely to test the package against, and what tests share."""

import inspect
import warnings
from importlib.metadata import entry_points

import numpy as np
from numpy.testing import assert_allclose
from statsmodels.tools.numdiff import approx_fprime, approx_fprime_cs

import lppls_sm as lp

SMALL = {"horizon": (-10, 80), "tc_step": 5}


def mean(t, tc, psi, exog=None):
    """psi is m, omega, A, B, C1, C2 and the coefficients of exog; it may be complex."""
    m, omega, a, b, c1, c2 = psi[:6]
    tau = np.abs(tc - t)
    log_tau = np.log(np.where(tau > 0, tau, 1))
    waves = b + c1 * np.cos(omega * log_tau) + c2 * np.sin(omega * log_tau)
    return a + (tau > 0) * np.exp(m * log_tau) * waves + (0 if exog is None else exog @ psi[6:])


def covariance(n, rho, sigma2, weights=1.0):
    """AR(1) errors are sums of past innovations, the first of which has the stationary variance."""
    lags = np.subtract.outer(np.arange(n), np.arange(n))
    response = np.where(lags >= 0, rho ** np.abs(lags), 0)
    variances = sigma2 / weights * np.r_[1 / (1 - rho**2), np.ones(n - 1)]
    return response * variances @ response.T


def vectors(table, model, tc=None):
    """Return the full parameter vector of each row of a likelihood table."""
    table = table.reset_index()
    return (table if tc is None else table.assign(tc=tc))[model.exog_names].to_numpy()


def assert_derivatives_match_differences(model, params):
    step = 1e-6 * np.abs(params)
    numerical = approx_fprime(params, model.loglikeobs, step, centered=True)
    scale = np.abs(numerical).max(axis=0)
    assert_allclose(model.score_obs(params) / scale, numerical / scale, atol=1e-6)
    numerical = approx_fprime(params, model.score, step, centered=True)
    scale = np.sqrt(np.abs(np.outer(np.diag(numerical), np.diag(numerical))))
    assert_allclose(model.hessian(params) / scale, numerical / scale, atol=1e-5)


def dense_modified(model, point, mle, fixed=None, sample=False):
    """ln L + ln|I| / 2 - ln|Sigma| from n-by-n matrices, for full parameter vectors.

    The nuisance parameters are all but tc and the entry `fixed`.
    """
    t, y, ar1 = model.time, model.endog, model.errors != "iid"
    n, p = len(t), len(point) - 2 - ar1
    free = [i for i in range(1, len(point)) if i != fixed]
    columns = [i - 1 for i in free if i <= p]

    def jacobian(theta):
        full = approx_fprime_cs(theta[1 : p + 1], lambda psi: mean(t, theta[0], psi, model.exog))
        return full[:, columns]

    def omega(noise):
        return covariance(n, noise[0] if ar1 else 0.0, noise[-1], model.weights)

    def slopes(function, noise):
        steps = 1e-30j * np.eye(len(noise))
        return [function(noise + step).imag * 1e30 for step in steps]

    own, other = point[p + 1 :], mle[p + 1 :]
    resid = y - mean(t, point[0], point[1 : p + 1], model.exog)
    precision = np.linalg.inv(omega(own))
    loglike = (np.linalg.slogdet(precision / (2 * np.pi))[1] - resid @ precision @ resid) / 2
    information = -model.hessian(point)[np.ix_(free, free)]
    if sample:
        blocks = [model.score_obs(point)[:, free].T @ model.score_obs(mle)[:, free]]
    else:
        first = slopes(lambda noise: np.linalg.inv(omega(noise)), own)
        second = slopes(omega, other)
        noise_block = [[-np.trace(a @ b) / 2 for b in second] for a in first]
        blocks = [jacobian(point).T @ precision @ jacobian(mle), np.array(noise_block)]
    log_sigma = sum(np.linalg.slogdet(block)[1] for block in blocks)
    return loglike + np.linalg.slogdet(information)[1] / 2 - log_sigma


class DriftingAmplitude(lp.LPPLSModel):
    shape_bounds = {"m": (0.01, 2.0), "omega": (2.0, 25.0)}
    linear_names = ("B", "C1", "C2", "E")

    def basis(self, tau, m, omega):
        power, phase = tau**m, omega * np.log(tau)
        return power, power * np.cos(phase), power * np.sin(phase), power * np.log(tau)


def damaged(content, edits):
    """Overwrite two bytes for each (place, new bytes); a place is a share of the length."""
    data = bytearray(content)
    for place, new in edits:
        start = int(place * (len(data) - 1))
        data[start : start + 2] = new
    return bytes(data)


def words(text):
    """Join the lines of a text, a summary or a report."""
    return " ".join(str(text).split())


def warned(call):
    """Return the warnings of a call. Each must point at the caller's file."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        call()
    assert {one.filename for one in caught} <= {inspect.stack(0)[1].filename}
    return [str(one.message) for one in caught]


def main(arguments):
    """Run the installed command in this process, and return its exit status."""
    (command,) = entry_points(group="console_scripts", name="lppls-sm")
    return command.load()(arguments)


def drawn(ax, label):
    """Return the points of the one line that has this label."""
    (line,) = (line for line in ax.lines if line.get_label() == label)
    return line.get_xydata()


def assert_passes_through(points, x, y):
    """A drawn line may have more points than its table, where the search refined it."""
    assert_allclose(np.interp(x, *points.T), y, rtol=1e-6, atol=1e-9)
