"""The peers of every table in which soundings are fitted: the soundings alone, and stock learners.

They get the product's inputs and fitted soundings, and are scored on the check points that the
product maps. The best of each kind is chosen on those check points, which favours the peers.
"""

import warnings
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd
import xarray as xr
from pyproj import Proj
from scipy.interpolate import RBFInterpolator
from scipy.spatial import KDTree
from sklearn.base import clone
from sklearn.cluster import KMeans
from sklearn.ensemble import (
    ExtraTreesRegressor,
    HistGradientBoostingRegressor,
    RandomForestRegressor,
)
from sklearn.exceptions import ConvergenceWarning
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import (
    ConstantKernel,
    DotProduct,
    Kernel,
    Matern,
    WhiteKernel,
)
from sklearn.linear_model import RidgeCV
from sklearn.preprocessing import StandardScaler

from bathycore.arrays import Floats, Ints
from bathycore.data.grids import is_geographic
from bathycore.data.sampling import sample_grid
from bathycore.data.soundings import Soundings
from bathycore.geodesy.constants import SIGMAS_95

OURS, ALONE, LEARNER = "bathyfuse", "Soundings alone", "Best stock learner"
INSIDE, MAPPED = "Inside 1.96 σ, %", "Mapped, %"

# All constants are judgements that trade the peers' time against their accuracy.
TREES = 100
# A Gaussian process fits its hyper-parameters on so many soundings, in clusters of this size.
TUNING_SOUNDINGS, TUNING_CLUSTER = 400, 4
# Up to the first count a process holds all soundings; above it, the second for each neighbourhood.
MOST_EXACT, LOCAL_SOUNDINGS = 9000, 1200
# The same for the radial basis, whose neighbourhoods are those of single points.
MOST_EXACT_RADIAL, RADIAL_NEIGHBOURS = 2000, 50
LEAST_TO_LEARN, LEAST_TO_BOOST = 3, 25


@dataclass(frozen=True)
class Inputs:
    """What a peer knows of some points, a row for each.

    Attributes
    ----------
    position_m
        East and north on a plane.
    features
        The bands of the image or of gravity, as the product smooths them.
    prior
        The elevation that the product starts from, if it has one.
    """

    position_m: Floats
    features: Floats | None = None
    prior: Floats | None = None

    def __getitem__(self, rows: Any) -> Self:
        parts = vars(self).items()
        return replace(self, **{name: own[rows] for name, own in parts if own is not None})

    @property
    def columns(self) -> Floats:
        """Position, and then everything else."""
        return np.column_stack([own for own in vars(self).values() if own is not None])


def plane_m(points: Soundings, around: Soundings) -> Floats:
    """Longitudes and latitudes as metres on a plane that touches the middle of `around`."""
    plane = Proj(proj="aeqd", lon_0=float(np.mean(around.x)), lat_0=float(np.mean(around.y)))
    return np.column_stack(plane(points.x, points.y))


def beside_prior(
    model: xr.Dataset, prior: xr.Dataset, known: Soundings, check: Soundings
) -> pd.DataFrame:
    """The `errors` of a fused model, of its deep grid, and of peers that get that grid too."""

    def inputs(points: Soundings) -> Inputs:
        position_m = plane_m(points, known) if is_geographic(model) else np.c_[points.x, points.y]
        return Inputs(position_m, prior=sample_grid(prior, "elevation", points.x, points.y))

    wanted = inputs(check)
    peers = peer_predictions(inputs(known), known.elevation, wanted)
    return errors(check.elevation, sampled(model, check), peers, {("Deep grid", ""): wanted.prior})


def peer_predictions(known: Inputs, elevation: Floats, wanted: Inputs) -> pd.DataFrame:
    """Every peer's elevation at the `wanted` points, in columns named (kind, method)."""
    found = {(ALONE, name): z for name, z in _interpolate(known, elevation, wanted)}
    found |= {(LEARNER, name): z for name, z in _learn(known, elevation, wanted)}
    if known.prior is not None:
        for name, departure in _learn(known, elevation - known.prior, wanted):
            found[LEARNER, f"prior + {name}"] = wanted.prior + departure
    # Anyone would keep a sea floor under water, if no sounding is above it.
    return pd.DataFrame(found).clip(upper=max(0.0, float(elevation.max())))


def sampled(grid: xr.Dataset, at: Soundings, method: Any = "linear") -> tuple[Floats, Floats]:
    """The product's elevation and uncertainty at points."""
    elevation, sigma = (
        sample_grid(grid, name, at.x, at.y, method) for name in ("elevation", "uncertainty")
    )
    return elevation, sigma


def errors(
    check: Floats,
    ours: tuple[Floats, Floats],
    peers: pd.DataFrame,
    others: Mapping[tuple[str, str], Floats] | None = None,
) -> pd.DataFrame:
    """Each method's error at the check points, beside our stated uncertainty.

    `others` adds predictions by (kind, method): to a kind of peer, or as a kind of their own.
    """
    table = peers.copy()
    for key, elevation in {**(others or {}), (OURS, "error"): ours[0]}.items():
        table[key] = elevation
    table = table.sub(check, axis=0)
    table[OURS, "sigma"] = ours[1]
    return table


def scores(splits: Iterable[pd.DataFrame]) -> dict[str, Any]:
    """One row of a table: RMSEs pooled over the `errors` of some splits, where we give a depth."""
    table = pd.concat(splits, join="inner")
    mapped = table[table[OURS, "error"].notna()]
    # A peer with a gap would be scored on easier points, so it gets NaN and drops out.
    rmse = np.sqrt((mapped**2).mean(skipna=False))
    kinds = [kind for kind in table.columns.unique(0) if kind != OURS]
    inside = mapped[OURS, "error"].abs() <= SIGMAS_95 * mapped[OURS, "sigma"]
    return {
        OURS: rmse[OURS, "error"],
        **{kind: rmse[kind].min() for kind in kinds},
        "Which learner": rmse[LEARNER].idxmin(),
        MAPPED: 100 * len(mapped) / len(table),
        INSIDE: 100 * inside.mean(),
    }


def _interpolate(known: Inputs, values: Floats, wanted: Inputs) -> Iterator[tuple[str, Floats]]:
    neighbours = None if len(values) <= MOST_EXACT_RADIAL else RADIAL_NEIGHBOURS
    # A little smoothing lets two soundings share a place.
    radial = RBFInterpolator(known.position_m, values, neighbours, smoothing=1.0, kernel="linear")
    yield "linear radial basis", radial(wanted.position_m)
    if len(values) >= LEAST_TO_LEARN:
        yield "kriging", _gaussian_process(known.position_m, values, wanted.position_m)


def _learn(known: Inputs, values: Floats, wanted: Inputs) -> Iterator[tuple[str, Floats]]:
    yield "mean", np.full(len(wanted.position_m), values.mean())
    if len(values) < LEAST_TO_LEARN:
        return
    learners = {
        "forest": RandomForestRegressor(TREES, max_features=1 / 3, random_state=0),
        "extra trees": ExtraTreesRegressor(TREES, max_features=0.7, random_state=0),
        "ridge": RidgeCV(np.logspace(-3, 4, 15)),
    }
    if len(values) >= LEAST_TO_BOOST:
        learners["boosting"] = HistGradientBoostingRegressor(
            max_iter=TREES, min_samples_leaf=5, max_features=0.5, random_state=0
        )
    # Trees cut along the axes, so they get the diagonals of position too.
    seen, asked = (
        np.column_stack([own.columns, own.position_m @ [[1, 1], [1, -1]]])
        for own in (known, wanted)
    )
    scaler = StandardScaler().fit(seen)
    for name, learner in learners.items():
        yield name, learner.fit(scaler.transform(seen), values).predict(scaler.transform(asked))
    yield "Gaussian process", _gaussian_process(known.columns, values, wanted.columns)


def _gaussian_process(known: Floats, values: Floats, wanted: Floats) -> Floats:
    """scikit-learn's process by maximum likelihood. The first two columns are position."""
    scaler = StandardScaler().fit(known)
    scaler.scale_[:2] = np.hypot(*scaler.scale_[:2])
    scaler.scale_[2:] *= np.sqrt(known.shape[1] - 2)
    known, wanted = scaler.transform(known), scaler.transform(wanted)
    mean, spread = values.mean(), values.std() or 1.0
    values = (values - mean) / spread

    tuning = _clusters(known[:, :2])
    with warnings.catch_warnings():
        # A term that the data do not need ends at its bound, which is no fault.
        warnings.simplefilter("ignore", ConvergenceWarning)
        tuned = GaussianProcessRegressor(_kernel(known.shape[1] > 2))
        tuned.fit(known[tuning], values[tuning])
    process = GaussianProcessRegressor(tuned.kernel_, optimizer=None)
    found = np.empty(len(wanted))
    for near, own in _neighbourhoods(known[:, :2], wanted[:, :2]):
        found[own] = process.fit(known[near], values[near]).predict(wanted[own])
    return mean + spread * found


def _kernel(has_features: bool) -> Kernel:
    """Rough and smooth relief in position; in the features a line, a curve and a local curve."""

    def matern(columns: slice, length: float, nu: float = 1.5) -> Kernel:
        return _OnColumns(Matern(length, (1e-3, 1e2), nu), columns)

    def size(variance: float) -> Kernel:
        return ConstantKernel(variance, (1e-4, 1e2))

    position, features = slice(0, 2), slice(2, None)
    kernel = size(0.2) * matern(position, 1.0, 0.5) + WhiteKernel(0.02, (1e-5, 1.0))
    if not has_features:
        return kernel + size(0.2) * matern(position, 0.2)
    return (
        kernel
        + size(0.3) * _OnColumns(DotProduct(1.0, "fixed"), features)
        + size(0.3) * matern(features, 2.0)
        + size(0.1) * matern(features, 2.0) * matern(position, 0.3)
    )


class _OnColumns(Kernel):
    """A stock kernel that sees only some columns, so that position has a length of its own."""

    def __init__(self, kernel: Kernel, columns: slice) -> None:
        self.kernel, self.columns = kernel, columns

    def __sklearn_clone__(self) -> Self:
        return type(self)(clone(self.kernel), self.columns)

    def __call__(self, X: Floats, Y: Floats | None = None, eval_gradient: bool = False) -> Any:
        other = None if Y is None else Y[:, self.columns]
        return self.kernel(X[:, self.columns], other, eval_gradient)

    def diag(self, X: Floats) -> Floats:
        return self.kernel.diag(X[:, self.columns])

    def is_stationary(self) -> bool:
        return self.kernel.is_stationary()

    @property
    def bounds(self) -> Floats:
        return self.kernel.bounds

    @property
    def theta(self) -> Floats:
        return self.kernel.theta

    @theta.setter
    def theta(self, theta: Floats) -> None:
        self.kernel.theta = theta


def _clusters(position: Floats) -> Ints:
    """A sample that shows both short and long distances: random points and their neighbours."""
    if len(position) <= TUNING_SOUNDINGS:
        return np.arange(len(position))
    centres = np.random.default_rng(0).choice(position, TUNING_SOUNDINGS // TUNING_CLUSTER, False)
    return np.unique(KDTree(position).query(centres, TUNING_CLUSTER)[1])


def _neighbourhoods(known: Floats, wanted: Floats) -> Iterator[tuple[Any, Any]]:
    """Groups of wanted points, each after the known points that a process holds for it."""
    if len(known) <= MOST_EXACT:
        yield slice(None), slice(None)
        return
    count = min(2 * len(known) // LOCAL_SOUNDINGS, len(wanted))
    group = KMeans(count, random_state=0).fit_predict(wanted)
    for own in (group == label for label in np.unique(group)):
        yield np.argsort(KDTree(wanted[own]).query(known)[0])[:LOCAL_SOUNDINGS], own
