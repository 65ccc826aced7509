"""The scorer's weights under which the demonstrated moments are likeliest.

The likelihood is convex in the weights, so Newton's method finds its one optimum in seconds. That
is apart from the network's steps, which are far too small for it.

People also act on what the sensors do not show, and the tracker errs. A few such moments would blur
the whole policy, which then sets off timidly and brakes late. So each moment may be chance instead,
and counts by how likely it is not: expectation maximisation, from the convex optimum.
"""

import math

import numpy as np
from scipy import linalg, optimize, special

from irl_nav.geometry.pose import Array
from irl_nav.learning.situations import Moment

UNEXPLAINED = 0.15
"""The prior share of moments that are chance."""
REWEIGHINGS, MOST_ROUNDS = 3, 40


def maximise_likelihood(found: list[Moment], start: Array, is_free: Array, ridge: float) -> Array:
    """Weights of 0 or more. Only those that are free change, and `ridge` pulls them to `start`."""
    tables, targets = (np.array(part) for part in list(zip(*found, strict=True))[:2])
    tables = (tables - np.einsum("np,npf->nf", targets, tables)[:, None]).compress(is_free, axis=2)
    weights, odds = np.zeros(is_free.sum()), special.logit(1 - UNEXPLAINED)
    shares = np.ones(len(found), "f4")
    for _ in range(1 + REWEIGHINGS):
        weights = _newton(tables, shares / len(found), weights, start[is_free], ridge)
        shares = special.expit(odds + math.log(tables.shape[1]) - _surprises(tables, weights))
    fitted = start.copy()
    fitted[is_free] = weights
    return fitted


def _surprises(tables: Array, weights: Array) -> Array:
    """[moments]. Features are taken from the target's mean, so this is the negative
    log-likelihood."""
    return np.asarray(special.logsumexp(-tables @ weights.astype("f4"), axis=1))


def _newton(tables: Array, shares: Array, weights: Array, prior: Array, ridge: float) -> Array:
    def loss(weights: Array) -> float:
        return float(
            shares @ _surprises(tables, weights) + ridge / 2 * ((weights - prior) ** 2).sum()
        )

    least = loss(weights)
    for _ in range(MOST_ROUNDS):
        chances = special.softmax(-tables @ weights.astype("f4"), axis=1)
        means, likely = np.einsum("np,npf->nf", chances, tables), chances > 1e-5
        spread = tables[likely] - means[np.nonzero(likely)[0]]
        spread *= np.sqrt((chances * shares[:, None])[likely])[:, None]
        gradient = ridge * (weights - prior) - shares @ means
        hessian = ridge * np.eye(len(prior)) + spread.T @ spread
        hessian += 1e-5 * np.diag(np.diag(hessian))  # what float32 may have lost
        upper = linalg.cholesky(hessian)
        aim = upper @ weights - linalg.solve_triangular(upper, gradient, trans="T")
        step = optimize.nnls(upper, aim, maxiter=100 * len(aim))[0] - weights
        share = next((s for s in 0.5 ** np.arange(12) if loss(weights + s * step) < least), 0.0)
        weights, before = weights + share * step, least
        if before - (least := loss(weights)) < 1e-4:
            break
    return weights
