"""A thin-plate smoother that is stiffer along the depth contours than across them."""

from collections.abc import Callable

import numpy as np
from scipy import linalg, ndimage, sparse

from bathycore.arrays import Bools, Floats

Smoother = Callable[[Floats], Floats]

_STIFFNESS = 10.0 ** np.arange(-1.0, 3.1, 0.5)
_ELONGATIONS = (1.0, 3.0)


def best_smoother(
    values: Floats, weight: Floats, noise: Floats, guide: Floats, steps_m: tuple[float, float]
) -> Smoother:
    """The smoother of least expected error, by Mallows' Cp with correlated noise.

    Parameters
    ----------
    values, weight
        (y, x) estimates and their inverse variances, up to a factor.
    noise
        (n, y, x) draws of the error of ``values``.
    guide
        A smooth surface whose contours give the direction of stiffness.

    Returns
    -------
    A function that smooths (n, y, x) layers.
    """
    weight = weight / np.median(weight[weight > 0])
    # The error counts alike at all well-measured nodes, rather than mostly at the best.
    importance = np.minimum(weight, 0.3)
    layers = np.concatenate([values[None], noise])
    best_risk, best = np.inf, None
    for elongation in _ELONGATIONS:
        penalty = _bending_energy(guide, steps_m, elongation)
        previous = np.inf
        for stiffness in _STIFFNESS / elongation**2:
            smoother = _smoother(weight, stiffness * penalty)
            smooth = smoother(layers)
            optimism = 2 * np.mean(smooth[1:] * noise, axis=0)
            risk = np.sum(importance * ((smooth[0] - values) ** 2 + optimism))
            if risk > previous:
                break
            previous = risk
            if risk < best_risk:
                best_risk, best = risk, smoother
    assert best is not None
    return best


def _smoother(weight: Floats, penalty: sparse.csr_array) -> Smoother:
    # The floor keeps nodes far from any measurement near their given value.
    diagonal = weight.ravel() + 1e-5
    # Numbering the nodes along the shorter side keeps the band narrow.
    index = np.arange(weight.size).reshape(weight.shape)
    order = (index.T if weight.shape[1] > weight.shape[0] else index).ravel()
    lower = sparse.tril((penalty + sparse.diags_array(diagonal))[order][:, order]).tocoo()
    band = np.zeros((np.max(lower.row - lower.col) + 1, weight.size), order="F")
    band[lower.row - lower.col, lower.col] = lower.data
    factor = linalg.cholesky_banded(band, lower=True, overwrite_ab=True, check_finite=False)

    def smooth(layers: Floats) -> Floats:
        loads = (layers.reshape(len(layers), -1) * diagonal)[:, order]
        solved = linalg.cho_solve_banded((factor, True), loads.T, check_finite=False)
        return solved.T[:, np.argsort(order)].reshape(layers.shape)

    return smooth


def _bending_energy(
    guide: Floats, steps_m: tuple[float, float], elongation: float
) -> sparse.csr_array:
    ny, nx = guide.shape
    aspect = steps_m[0] / steps_m[1]
    north, east = np.gradient(np.log(guide), 1 / aspect, 1.0)
    # Doubled angles let the two flanks of a bar agree on its direction.
    doubled = ndimage.gaussian_filter((east + 1j * north) ** 2, 6)
    angle = np.angle(doubled)[1:-1, 1:-1].ravel() / 2
    cos, sin = sparse.diags_array(np.cos(angle)), sparse.diags_array(np.sin(angle))

    def stencil(along_y: list[float], along_x: list[float]) -> sparse.csr_array:
        y = sparse.diags_array(along_y, offsets=[0, 1, 2], shape=(ny - 2, ny))
        x = sparse.diags_array(along_x, offsets=[0, 1, 2], shape=(nx - 2, nx))
        return sparse.kron(y, x, format="csr")

    same, first, second = [0.0, 1.0, 0.0], [-0.5, 0.0, 0.5], [1.0, -2.0, 1.0]
    xx, yy = stencil(same, second), aspect**2 * stencil(second, same)
    xy = aspect * stencil(first, first)
    across = cos @ cos @ xx + 2 * cos @ sin @ xy + sin @ sin @ yy
    along = elongation**2 * (xx + yy - across)
    twist = elongation * (cos @ sin @ (yy - xx) + (cos @ cos - sin @ sin) @ xy)
    return (across.T @ across + 2 * twist.T @ twist + along.T @ along).tocsr()


def local_mean(values: Floats, weight: Floats | Bools, width: float) -> Floats:
    """Weighted mean under a Gaussian of ``width`` cells; zero where there is no weight."""
    total = ndimage.gaussian_filter(weight.astype(float), width, mode="constant")
    summed = ndimage.gaussian_filter(values * weight, width, mode="constant")
    return summed / np.maximum(total, 1e-300)
