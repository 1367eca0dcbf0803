import numpy as np
import pytest
from scipy.sparse import csr_array

from splk_core.compiled import sweeps
from splk_core.joint.network import Network

NODES = 300


@pytest.fixture(scope="module")
def network():
    rng = np.random.default_rng(0)
    widths = np.minimum(np.arange(NODES), rng.integers(1, 6, NODES))
    parents = np.concatenate(
        [rng.choice(node + 1, width, replace=False) for node, width in enumerate(widths)]
    )
    weights = rng.normal(0, 0.4, len(parents)) * (parents != np.repeat(np.arange(NODES), widths))
    places = np.arange(200, NODES)
    return Network(
        starts=np.r_[0, np.cumsum(widths)],
        parents=parents.astype(np.uint32),
        weights=weights,
        deviations=rng.uniform(0.5, 1.5, NODES),
        keys=np.arange(NODES),
        places=places,
        nearby=rng.permutation(100),
    )


@pytest.fixture(scope="module")
def covariance(network):
    weights = csr_array((network.weights, network.parents, network.starts), shape=(NODES, NODES)).toarray()
    root = (np.linalg.inv(np.eye(NODES) - weights) * network.deviations)[network.places]
    return root @ root.T


def test_covariances_and_variances_are_those_of_the_dense_field(network, covariance):
    assert network.covariances(slice(5, 18)) == pytest.approx(covariance[:, 5:18])
    assert network.point_variances(2) == pytest.approx(np.diag(covariance), rel=0.01)
    ends, shares = np.r_[0:40:2, 41, 100], np.linspace(-1, 2, 100)
    sums = csr_array((shares, np.arange(100), ends)).toarray()
    assert network.sum_variances(ends, shares, 2) == pytest.approx(
        np.diag(sums @ covariance @ sums.T), rel=0.01
    )


def test_residual_variances_are_those_given_all_the_other_nodes(network):
    weights = csr_array((network.weights, network.parents, network.starts), shape=(NODES, NODES)).toarray()
    precisions = np.square((np.eye(NODES) - weights) / network.deviations[:, None]).sum(axis=0)
    assert network.residual_variances() == pytest.approx(1 / precisions[network.places])


def test_draws_have_that_covariance(network, covariance):
    draws = np.hstack([network.draw([batch])[network.places] for batch in range(600)])
    whitened = np.linalg.solve(np.linalg.cholesky(covariance), draws)
    assert whitened @ whitened.T / draws.shape[1] == pytest.approx(np.eye(100), abs=0.06)
    assert np.mean(whitened**4) == pytest.approx(3, abs=0.05)


def test_interpolation_is_linear_between_and_beyond_the_knots():
    table, z, values = np.array([[4.0, 0, 2], [0, 1, 3]]), np.array([[-3.0, 1], [1, 4]]), np.empty((2, 2))
    sweeps.interpolate(table, 2.0, z, values)
    assert values.tolist() == [[6, 2], [1, 5]]
