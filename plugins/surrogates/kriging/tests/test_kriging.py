import functools
import re
from pathlib import Path

import gale
import gale.testing
import gale_plugin_kriging as kriging
import numpy as np
import pytest
from gale_plugin_kriging import Asinh, BoxCox, Cholesky, Matern, SquareRoot, Transform
from scipy import special
from scipy.spatial.distance import cdist
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process import kernels as sk

rng = np.random.default_rng(0)
X, T = rng.random((25, 3)), rng.random((60, 3))
y = np.exp(np.sin(4 * X).sum(axis=1))
Q = cdist(T, X, "sqeuclidean")
TWINS = {Matern(nu): sk.Matern(nu=nu) for nu in (0.5, 1.5, 2.5)}
TWINS |= {kriging.SquaredExponential(floored): sk.RBF() for floored in (False, True)}
TWINS[kriging.RationalQuadratic(0.7)] = sk.RationalQuadratic(alpha=0.7)
WARPS = {
    Transform(1.0, -2.0): lambda y: (1 - y) / 2,
    BoxCox(): np.log,
    BoxCox(-1.0, 2.0, power=-0.5): lambda y: special.boxcox((y + 1) / 2, -0.5),
    SquareRoot(low=0.0): np.sqrt,
    Asinh(3.0, 0.5): lambda y: np.arcsinh(2 * (y - 3)),
}
OPERATORS = {"Add": np.add, "Sum": np.add, "Sub": np.subtract, "Mul": np.multiply}
OPERATORS |= {"Div": np.divide, "Pow": np.power, "Max": np.maximum, "Min": np.minimum}
OPERATORS |= {"Exp": np.exp, "Log": np.log, "Sqrt": np.sqrt, "Neg": np.negative}
OPERATORS |= {"MatMul": np.matmul, "Gather": np.take}


def op(kind, *operands, **attributes):
    """Evaluates a graph as it is built."""
    function = functools.partial(OPERATORS[kind], **attributes)
    return functools.reduce(function, operands) if operands[1:] else function(*operands)


def derivative(f, x):
    return (f(x + 1e-6) - f(x - 1e-6)) / 2e-6


class Plain(kriging.Posterior):
    chunk_entries = 500, 500

    def kernel(self, A, B):
        return Matern(2.5).value(cdist(A, B, "sqeuclidean"))


@pytest.mark.parametrize("profile", TWINS, ids=repr)
def test_a_profile_matches_scikit_learn_and_finite_differences(profile):
    q, expected = Q.copy(), TWINS[profile](T, X)
    k, slope = profile.with_slope(q)
    np.testing.assert_array_equal(profile.slope(q), slope)
    np.testing.assert_array_equal(q, Q)
    for found in (k, profile.export(op, Q), profile.value(q)):
        np.testing.assert_allclose(found, expected)
    np.testing.assert_allclose(slope, derivative(profile.value, Q), rtol=1e-6)
    assert profile.value(Q.astype(np.float32)).dtype == np.float32
    assert np.isfinite(profile.with_slope(np.zeros(1))).all()
    if hasattr(profile, "export_with_slope"):
        np.testing.assert_allclose(profile.export_with_slope(op, Q), [k, slope])


@pytest.mark.parametrize("profile", TWINS, ids=repr)
@pytest.mark.parametrize("stretch", [1, 2000])
def test_a_profile_along_one_input(profile, stretch):
    a, b = stretch * T[:, :1], stretch * X[:, :1]
    np.testing.assert_allclose(profile.along(a[:, 0], b[:, 0]), TWINS[profile](a, b), atol=1e-12)


@pytest.mark.parametrize("profile", [Matern(2.5), kriging.SquaredExponential()], ids=repr)
def test_higher_derivatives_match_finite_differences(profile):
    found = profile.derivatives(Q)
    np.testing.assert_allclose(found[0], TWINS[profile](T, X))
    numeric = derivative(lambda q: np.array(profile.derivatives(q)[:3]), Q)
    np.testing.assert_allclose(found[1:], -2 * numeric, rtol=1e-6)


def test_a_matern_that_is_not_offered_or_too_rough_is_refused():
    with pytest.raises(ValueError, match="nu"):
        Matern(2)
    with pytest.raises(ValueError, match="too rough"):
        Matern(1.5).derivatives(Q)


def test_squared_distances():
    lifted = kriging.lift_points(T) @ kriging.lift_runs(X)
    for found in (lifted, sum(kriging.export_gaps(op, T, X)), kriging.export_distances(op, T, X)):
        np.testing.assert_allclose(found, Q)


@pytest.mark.parametrize(
    ("options", "added"),
    [({}, 0.1), ({"noise": y}, 0.1 + y), ({"relative": y}, 0.1 * 2 * y)],
)
def test_the_factor_matches_dense_algebra(options, added):
    K = 2 * sk.RBF()(X)
    upper, whole = np.triu(K), K + added * np.eye(len(K))
    factor, inverse = Cholesky(upper, 0.1, **options), np.linalg.inv(whole)
    np.testing.assert_array_equal(upper, np.triu(K))
    np.testing.assert_allclose(factor.inverse(), inverse, atol=1e-10)
    np.testing.assert_allclose(factor.lower, np.linalg.cholesky(whole), atol=1e-10)
    np.testing.assert_allclose(factor.solve(X), inverse @ X)
    np.testing.assert_allclose(factor.lower @ factor.whiten(Q.copy()), Q.T)
    np.testing.assert_allclose(factor.precision, inverse.diagonal())
    assert factor.log_determinant == pytest.approx(np.linalg.slogdet(whole)[1])


def test_jitter_grows_only_when_needed():
    indefinite = np.ones((3, 3)) - 1e-7 * np.eye(3)
    assert Cholesky(np.eye(3), 1e-10).jitter == 1e-10
    assert 1e-7 <= Cholesky(indefinite, 1e-10).jitter < 1e-5
    assert Cholesky(indefinite, 1e-8, growth=30).jitter == pytest.approx(3e-7)
    assert Cholesky(indefinite, 0.0, least=1e-3).jitter == 1e-3
    with pytest.raises(gale.GaleError, match="cannot be factorised"):
        Cholesky(-1e20 * np.eye(3), 0.0)


@pytest.mark.parametrize("plain", WARPS, ids=lambda t: type(t).__name__)
def test_a_transform_standardises_and_inverts(plain):
    transform, u = plain.standardised(y).covering(y), WARPS[plain](y)
    z = transform.forward(y)
    np.testing.assert_allclose(z, (u - u.mean()) / u.std())
    np.testing.assert_allclose(transform.back(z)[0], y)
    wide = np.linspace(-30, 30, 200)
    np.testing.assert_allclose(transform.export(op, wide), transform.back(wide)[0])
    numeric = derivative(lambda z: transform.back(z)[0], wide)
    np.testing.assert_allclose(transform.derivative(wide), numeric, rtol=1e-4, atol=1e-8)
    far = y > y.mean()
    np.testing.assert_allclose(transform.slope_at(y)[far], transform.derivative(z)[far])
    assert transform.suits(y) and not transform.suits(1 + y / 1e3)


def test_limits_hold_on_the_way_back_and_on_request_forward():
    transform, most = BoxCox().covering(y), y.max() + 2 * np.ptp(y)
    assert transform.back(np.array([1e3]))[0] == pytest.approx(most)
    assert transform.forward(np.array([1e9]), clip=True) == pytest.approx(np.log(most))
    assert transform.forward(np.array([1e9])) == pytest.approx(np.log(1e9))


def test_only_the_square_root_takes_a_zero_and_keeps_a_slope_there():
    with_zero = np.append(y, 0)
    root = SquareRoot(low=0.0).standardised(with_zero)
    assert root.suits(with_zero) and root.slope_at(with_zero).min() > 0
    assert not BoxCox().standardised(with_zero).suits(with_zero)


def test_a_constant_output_becomes_zero():
    constant = np.full(7, 0.1)
    assert not Transform().standardised(constant).forward(constant).any()


def test_noise_in_proportion_to_the_output_is_even_on_its_logarithm():
    shares, level = BoxCox().noise_shares(y, (0.1 * y) ** 2)
    np.testing.assert_allclose([shares.min(), shares.max(), level], [1, 1, 0.01])


def twin(posterior, X, y):
    kernel = posterior.variance * sk.Matern(nu=2.5)
    model = GaussianProcessRegressor(kernel, alpha=1e-3 * posterior.variance, optimizer=None)
    return model.fit(X, np.log(-y))


def test_the_posterior_matches_scikit_learn_before_and_after_conditioning():
    before = Plain(X[:20], -y[:20], BoxCox(unit=-1.0), 1e-3)
    before.mean_and_std(T)
    for ours, m in ((before.condition(X[20:], -y[20:]), 25), (before, 20)):
        theirs = twin(before, X[:m], -y[:m])
        z, covariance = theirs.predict(T, return_cov=True)
        mean, covariance = -np.exp(z), covariance * np.outer(np.exp(z), np.exp(z))
        np.testing.assert_allclose(ours.mean(T), mean)
        np.testing.assert_allclose(ours.mean_and_std(T), [mean, covariance.diagonal() ** 0.5])
        np.testing.assert_allclose(ours.covariance(T[:9], T), covariance[:9], atol=1e-9)
        assert ours.log_likelihood == pytest.approx(theirs.log_marginal_likelihood())


def test_the_default_variance_is_the_likeliest():
    best = Plain(X, y, BoxCox(), 1e-3)
    for factor in (0.99, 1.01):
        other = Plain(X, y, BoxCox(), 1e-3, factor * best.variance)
        assert other.log_likelihood < best.log_likelihood


def test_leave_one_out_matches_brute_force():
    posterior = Plain(X, -y, BoxCox(unit=-1.0), 1e-3)
    for i, (error, std) in enumerate(zip(*posterior.leave_one_out(), strict=True)):
        others = twin(posterior, np.delete(X, i, 0), np.delete(-y, i))
        (z,), (spread,) = others.predict(X[i : i + 1], return_std=True)
        assert error == pytest.approx(np.exp(z) - y[i])
        assert std == pytest.approx(np.exp(z) * np.sqrt(spread**2 + 1e-3 * posterior.variance))


def test_the_cache_keeps_the_latest_small_queries():
    cache, asked = kriging.QueryCache(2, most_points=5), []
    for count in (1, 2, 1, 3, 1, 2, 9, 9, 1):
        assert cache(lambda X: asked.append(len(X)) or len(X), T[:count]) == count
    assert asked == [1, 2, 3, 2, 9, 9]


def test_the_manuals_example_conforms():
    page = Path(__file__).parents[4] / "docs/reference/kriging.md"
    (code,) = re.findall(r"^```python\n(.*?)^```", page.read_text("utf-8"), re.M | re.S)
    exec(code, namespace := {})
    gale.testing.check_surrogate(namespace["MaternGP"])
