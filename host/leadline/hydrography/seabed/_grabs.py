"""Classes learned from grab samples, which are matched to a track or a grid by position."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from leadline import InputError
from leadline._checks import within
from leadline._findings import warn
from leadline.hydrography.seabed._classes import as_matrix, gaussian_model
from leadline.hydrography.seabed._limits import RADIUS
from leadline.hydrography.seabed._training import Shrinkage, Training, train
from leadline_edge.seabed import MAX_SERIES


@dataclass(frozen=True)
class Sites:
    """What was measured around each of m grab samples.

    Attributes
    ----------
    distance_m
        The (m,) distances to the nearest measurement, in metres.
    counts
        The (m,) numbers of measurements within the radius.
    means
        Their (m, p) means, which are NaN where there are none.
    scatter
        The (p, p) covariance of single measurements about the mean of their site.
    """

    distance_m: np.ndarray
    counts: np.ndarray
    means: np.ndarray
    scatter: np.ndarray


def match(samples: ArrayLike, places_m: ArrayLike, grabs_m: ArrayLike, *, radius_m: float) -> Sites:
    """Gather the measurements around grab samples. Each measurement goes to its nearest grab only.

    Parameters
    ----------
    samples
        The (n, p) measurements. Rows with a gap are left out.
    places_m
        Their (n, 2) or (n, 3) Cartesian positions, in metres.
    grabs_m
        The (m, 2) or (m, 3) positions of the grab samples, in the same frame.
    radius_m
        How far from a grab a measurement may lie, in metres.

    Returns
    -------
    Sites
    """
    from scipy.spatial import KDTree

    RADIUS.require(radius_m)
    values, places, grabs = (np.asarray(array, float) for array in (samples, places_m, grabs_m))
    values = as_matrix(values, values.shape[1] if values.ndim > 1 else 1)
    usable = np.isfinite(values).all(axis=1) & np.isfinite(places).all(axis=1)
    if not usable.any():
        raise InputError("no measurement has a position, so none can be matched to the grab samples")
    values, places = values[usable], places[usable]
    distance, nearest = KDTree(grabs).query(places, distance_upper_bound=radius_m)
    values, nearest = values[np.isfinite(distance)], nearest[np.isfinite(distance)]
    counts = np.bincount(nearest, minlength=len(grabs))
    sums = np.column_stack([np.bincount(nearest, column, len(grabs)) for column in values.T])
    means = sums / np.where(counts, counts, np.nan)[:, None]
    steps = values - means[nearest]
    scatter = steps.T @ steps / max(len(steps) - np.count_nonzero(counts), 1)
    return Sites(KDTree(places, balanced_tree=False).query(grabs)[0], counts, means, scatter)


def train_on_sites(
    sites: Sites,
    labels: ArrayLike,
    *,
    features: Sequence[str],
    series: int = 8,
    priors: str = "sample",
    shrinkage: Shrinkage | None = None,
) -> Training:
    """Fit classes with one sample for each grab, so that no grab is tested on its own pings.

    Parameters
    ----------
    sites
        The measurements around the grabs, from `match`.
    labels
        The (m,) classes of the grabs. A class with one matched grab is left out, with a warning.
    features
        The p names of the features.
    series
        The length of the series that the model will classify. The scatter between sites does not average out
        along a series, so the model's covariance is widened to allow for it at this length.
    priors
        ``"sample"`` for each class's share of the grabs, or ``"equal"``.
    shrinkage
        As for `train`, but the classes always share one covariance.

    Returns
    -------
    Training
    """
    within("the series", series, 1, MAX_SERIES)
    names, used = np.asarray(labels, str), sites.counts > 0
    if not used.any():
        raise InputError(
            f"no grab sample lies within the radius; the nearest is {sites.distance_m.min():.0f} m away. "
            "Check the order of latitude and longitude, or give a larger --radius"
        )
    if used.mean() < 0.5:
        warn(f"only {used.sum()} of {len(used)} grab samples have measurements of their own within --radius")
    if lone := [name for name, count in Counter(names[used].tolist()).items() if count == 1]:
        warn(f"a class needs two matched grab samples, so these are left out: {', '.join(lone)}")
        used &= ~np.isin(names, lone)
    if len(set(names[used])) < 2:
        raise InputError("training needs two classes that each have two grab samples within --radius")
    shrinkage = shrinkage and shrinkage._replace(pooled=1.0)
    training = train(
        sites.means[used], names[used], features=features, priors=priors, shrinkage=shrinkage, pooled=True
    )
    model, classes = training.model, training.model.document["classes"]
    covariances = [series * np.array(entry["covariance"]) + sites.scatter for entry in classes]
    shares = [entry["prior"] for entry in classes]
    return replace(training, model=gaussian_model(features, model.names, shares, model.means, covariances))
