"""Negative log likelihoods with analytic gradients: the SPGP's in O(n m^2), and the full GP's.

Both rest on d(-log p) = tr(R dG) / 2, where G is the covariance of the rows, a = G^-1 y and R = G^-1 - a a'.
Gradients with respect to a covariance are laid out as parameters.pack lays it out.
"""

import numpy as np
from scipy.linalg.blas import dger

from splk_core.arrays import Floats
from splk_core.covariance import Covariance, Term
from splk_core.matrices import whitener
from splk_core.pseudo_inputs import JITTER
from splk_core.scaling import Rows

LOG_2_PI = float(np.log(2 * np.pi))


def sparse_likelihood(covariance: Covariance, inputs: Floats, rows: Rows) -> tuple[float, Floats, Floats]:
    """The paper's log_lik, negated; its gradient for the covariance; and that for the pseudo-inputs [m, d].

    V, W, D and A are those of splk_core.pseudo_inputs. Since D holds -diag(V V'), the derivatives are
    P W for the rows' covariance with the pseudo-inputs and -W' V' P W / 2 for that among the pseudo-inputs,
    where P = (R - diag R) V.
    """
    across = [_Block(term, rows.points, inputs) for term in covariance.terms]
    among = [_Block(term, inputs, inputs) for term in covariance.terms]
    W = whitener(_total(among), JITTER * covariance.sill)
    V = _total(across) @ W.T
    D = np.maximum(covariance.sill - np.einsum("ij,ij->i", V, V), 0.0) + covariance.nugget + rows.noise
    scaled = V / np.sqrt(D)[:, None]
    root = whitener(scaled.T @ scaled, 1.0)
    A_inverse = root.T @ root
    b = A_inverse @ ((rows.values / D) @ V)  # which equals V' a
    a = (rows.values - V @ b) / D
    value = (rows.values @ a + np.log(D).sum() + len(rows) * LOG_2_PI) / 2 - np.log(np.diag(root)).sum()

    P = np.matmul(V, A_inverse, out=scaled)
    r = (1 - np.einsum("ij,ij->i", P, V) / D) / D - a**2  # diag R
    P /= D[:, None]
    P -= r[:, None] * V  # P still lacks - a b', which is cheaper to take off after each product
    by_among = W.T @ (V.T @ P - np.outer(b, b)) @ W / -2
    by_across = dger(-1.0, b @ W, a, a=np.matmul(P, W, out=V).T, overwrite_a=True).T

    by_sill = r.sum() / 2 + JITTER * np.trace(by_among)
    gradient, by_inputs = [], np.zeros_like(inputs)
    for term, outer, inner in zip(covariance.terms, across, among, strict=True):
        outer_gradient, outer_pull = outer.chain(by_across)
        inner_gradient, inner_pull = inner.chain(by_among)
        gradient.append(outer_gradient + inner_gradient)
        gradient[-1][0] += term.sill * by_sill
        by_inputs += outer_pull + 2 * inner_pull
    return float(value), np.concatenate([*gradient, [covariance.nugget * r.sum() / 2]]), by_inputs


def full_likelihood(covariance: Covariance, rows: Rows) -> tuple[float, Floats]:
    """The full GP's negative log likelihood and its gradient, in O(n^3)."""
    blocks = [_Block(term, rows.points, rows.points) for term in covariance.terms]
    value, by_matrix = gaussian(_total(blocks) + np.diag(covariance.nugget + rows.noise), rows.values)
    gradient = [block.chain(by_matrix)[0] for block in blocks]
    return value, np.concatenate([*gradient, [covariance.nugget * np.trace(by_matrix)]])


def gaussian(matrix: Floats, values: Floats) -> tuple[float, Floats]:
    """-log N(values; 0, matrix), and its derivative R / 2 with respect to the matrix."""
    root = whitener(matrix)
    inverse = root.T @ root
    a = inverse @ values
    value = (values @ a + len(values) * LOG_2_PI) / 2 - np.log(np.diag(root)).sum()
    return float(value), (inverse - np.outer(a, a)) / 2


class _Block:
    """One term's covariance between two sets of points, kept for the chain rule."""

    def __init__(self, term: Term, left: Floats, right: Floats) -> None:
        origin = right.mean(axis=0)  # chain expands (left - right)^2, which loses digits far from the origin.
        self.term, self.left, self.right = term, term.stretch(left - origin), term.stretch(right - origin)
        self.matrix, self.slope = term.correlate(self.left, self.right)
        self.matrix *= term.sill

    def chain(self, by_matrix: Floats) -> tuple[Floats, Floats]:
        """From a derivative for the matrix, those for (log sill, log ranges) and for the right points. Call once."""
        weight = np.multiply(self.slope, by_matrix, out=self.slope)
        by_right, others = weight.sum(axis=0)[:, None] * self.right, weight.T @ self.left
        pull = by_right - others
        spread = weight.sum(axis=1) @ self.left**2 + np.sum((by_right - 2 * others) * self.right, axis=0)
        twice_sill = 2 * self.term.sill
        return np.append(
            np.vdot(by_matrix, self.matrix), -twice_sill * spread
        ), twice_sill * pull / self.term.ranges


def _total(blocks: list[_Block]) -> Floats:
    return sum((block.matrix for block in blocks[1:]), blocks[0].matrix)
