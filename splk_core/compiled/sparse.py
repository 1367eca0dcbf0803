"""A sparse Gaussian field over ordered nodes, in which each node depends on a few earlier ones, its parents:

    f_i = sum_s weights[i, s] f[parents[i, s]] + e_i / sqrt(precisions[i]),    e standard normal.

With the weights as a matrix W and the precisions as a diagonal P, the field's precision is (I - W)' P (I - W).
parents [n, m] is uint32, and m is even. A node with fewer parents lists itself in the spare slots, with weight 0.
"""

import numpy as np

from splk_core.arrays import Floats, Parents
from splk_core.compiled.lanes import WIDTH, compiled, fma, inlined, load, prefetch, splat, store, total
from splk_core.compiled.systems import aligned

PROBES = 2 * WIDTH  # that one pass of `probe` carries


@inlined
def _expected(parents: Parents, weights: Floats, node: int, values: Floats) -> float:
    even = odd = 0.0
    for pair in range(parents.shape[1] // 2):
        slot = np.uintp(2 * pair)
        other = slot + np.uintp(1)
        even += weights[node, slot] * values[parents[node, slot]]
        odd += weights[node, other] * values[parents[node, other]]
    return even + odd


@compiled
def whiten(parents: Parents, weights: Floats, precisions: Floats, values: Floats, shocks: Floats) -> None:
    """Fill shocks with the e that make these values."""
    for node in range(len(parents)):
        shocks[node] = (values[node] - _expected(parents, weights, node, values)) * np.sqrt(precisions[node])


@compiled
def multiply(parents: Parents, weights: Floats, precisions: Floats, values: Floats, product: Floats) -> None:
    """Fill product with (I - W)' P (I - W) values."""
    for node in range(len(parents)):
        pull = (values[node] - _expected(parents, weights, node, values)) * precisions[node]
        product[node] = pull
        for slot in range(parents.shape[1]):
            product[parents[node, slot]] -= weights[node, slot] * pull


@compiled
def divide(parents: Parents, weights: Floats, precisions: Floats, values: Floats) -> None:
    """Replace values with ((I - W)' P (I - W))^-1 values, by one sweep to the first node and one back."""
    for node in range(len(parents) - 1, -1, -1):
        own = values[node]
        for slot in range(parents.shape[1]):
            values[parents[node, slot]] += weights[node, slot] * own
    for node in range(len(parents)):
        values[node] = values[node] / precisions[node] + _expected(parents, weights, node, values)


@compiled
def condition(
    parents: Parents, weights: Floats, precisions: Floats, new_weights: Floats, new_precisions: Floats
) -> None:
    """Fill the new weights and precisions with those of the field given data, on the same parents.

    On entry new_weights is zero, and new_precisions holds the data's precision at each node. This is the incomplete
    Cholesky factor that eliminates the last node first (Schäfer, Katzfuss and Owhadi 2021). Until its turn, a
    node's entries gather what the data at later nodes add to its row of the precision. Data cannot take precision
    away, so a negative sum on the diagonal counts as zero, and the factor always exists.
    """
    count = parents.shape[1]
    gathered, spread = np.zeros(len(parents)), np.zeros((len(parents), 2))
    for node in range(len(parents) - 1, -1, -1):
        before = precisions[node]
        after = new_precisions[node] = before + new_precisions[node] + max(gathered[node], 0.0)
        for slot in range(count):
            parent = parents[node, slot]
            weight = (before * weights[node, slot] - new_weights[node, slot]) / after * (parent != node)
            new_weights[node, slot] = weight
            spread[parent, 0], spread[parent, 1] = weights[node, slot], weight
            coming = np.intp(parents[max(node - 2, 0), slot]) * count
            prefetch(new_weights, coming)
            prefetch(new_weights, coming + count // 2)
            prefetch(new_weights, coming + count - 1)
        for slot in range(count):
            parent = parents[node, slot]
            old, new = before * weights[node, slot], after * new_weights[node, slot]
            gathered[parent] += old * weights[node, slot] - new * new_weights[node, slot]
            for other in range(count):
                shared = parents[parent, other]
                new_weights[parent, other] += old * spread[shared, 0] - new * spread[shared, 1]
        for slot in range(count):
            spread[parents[node, slot], 0] = spread[parents[node, slot], 1] = 0.0


@compiled
def probe(
    parents: Parents, weights: Floats, shocks: Floats, first: int, stop: int, period: int, sums: Floats
) -> None:
    """Add to sums [n] the squares of what each node inherits from its parents, in the probes `first` to `stop`.

    Probe c is the field whose e_i / sqrt(precisions[i]) is shocks[i] where i % period = c, and zero elsewhere.
    """
    fields = aligned(len(parents) * PROBES)
    for start in range(first, stop, PROBES):
        for node in range(len(parents)):
            a = b = c = d = splat(0.0)
            for slot in range(0, parents.shape[1], 2):
                at, weight = np.intp(parents[node, slot]) * PROBES, weights[node, slot]
                a, b = fma(load(fields, at), weight, a), fma(load(fields, at + WIDTH), weight, b)
                at, weight = np.intp(parents[node, slot + 1]) * PROBES, weights[node, slot + 1]
                c, d = fma(load(fields, at), weight, c), fma(load(fields, at + WIDTH), weight, d)
            a, b = a + c, b + d
            sums[node] += total(fma(a, a, b * b))
            store(fields, node * PROBES, a)
            store(fields, node * PROBES + WIDTH, b)
            lane = node % period - start
            if 0 <= lane < PROBES:
                fields[node * PROBES + lane] += shocks[node]
