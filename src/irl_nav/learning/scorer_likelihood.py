"""The scorer's weights under which the demonstrated moments are likeliest.

The likelihood is convex in the weights, so Newton's method finds its one optimum in seconds. That
is apart from the network's steps, which are far too small for it.

People also act on what the sensors do not show, and the tracker errs. A few such moments would blur
the whole policy, which then sets off timidly and brakes late. So each moment may be chance instead,
and counts by how likely it is not: expectation maximisation, from the convex optimum.
"""

import math
from itertools import groupby

import numpy as np
from scipy import linalg, optimize, special

from irl_nav.geometry.pose import Array
from irl_nav.learning.situations import Moment

UNEXPLAINED = 0.15
"""The prior share of moments that are chance."""
REWEIGHINGS, MOST_ROUNDS = 3, 40


def maximise_likelihood(found: list[Moment], start: Array, is_free: Array, ridge: float) -> Array:
    """Weights of 0 or more. Only those that are free change, and `ridge` pulls them to `start`."""
    batches = []
    for _, alike in groupby(sorted(found, key=lambda m: m.target.size), lambda m: m.target.size):
        features, targets, _ = zip(*alike, strict=True)
        tables = np.reshape(features, (len(targets), -1, len(start)))
        tables -= np.einsum("np,npf->nf", np.reshape(targets, tables.shape[:2]), tables)[:, None]
        batches.append(tables.compress(is_free, axis=2))
    weights, odds = np.zeros(is_free.sum()), special.logit(1 - UNEXPLAINED)
    shares = [np.full(len(tables), 1 / len(found), "f4") for tables in batches]
    for _ in range(1 + REWEIGHINGS):
        weights = _newton(batches, shares, weights, start[is_free], ridge)
        shares = [
            special.expit(odds + math.log(t.shape[1]) - _surprises(t, weights)).astype("f4")
            / len(found)
            for t in batches
        ]
    fitted = start.copy()
    fitted[is_free] = weights
    return fitted


def _surprises(tables: Array, weights: Array) -> Array:
    """[moments]. Features are taken from the target's mean, so this is the negative
    log-likelihood."""
    return np.asarray(special.logsumexp(-tables @ weights.astype("f4"), axis=1))


def _newton(
    batches: list[Array], shares: list[Array], weights: Array, prior: Array, ridge: float
) -> Array:
    def loss(weights: Array) -> float:
        total = sum(own @ _surprises(t, weights) for t, own in zip(batches, shares, strict=True))
        return float(total + ridge / 2 * ((weights - prior) ** 2).sum())

    least = loss(weights)
    for _ in range(MOST_ROUNDS):
        gradient, hessian = ridge * (weights - prior), ridge * np.eye(len(prior))
        for tables, own in zip(batches, shares, strict=True):
            chances = special.softmax(-tables @ weights.astype("f4"), axis=1)
            means = np.einsum("np,npf->nf", chances, tables)
            likely = chances > 1e-5
            spread = tables[likely] - means[np.nonzero(likely)[0]]
            spread *= np.sqrt((chances * own[:, None])[likely])[:, None]
            gradient -= own @ means
            hessian += spread.T @ spread
        hessian += 1e-5 * np.diag(np.diag(hessian))  # what float32 may have lost
        upper = linalg.cholesky(hessian)
        aim = upper @ weights - linalg.solve_triangular(upper, gradient, trans="T")
        step = optimize.nnls(upper, aim, maxiter=100 * len(aim))[0] - weights
        share = next((s for s in 0.5 ** np.arange(12) if loss(weights + s * step) < least), 0.0)
        weights, before = weights + share * step, least
        if before - (least := loss(weights)) < 1e-4:
            break
    return weights
