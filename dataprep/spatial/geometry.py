"""Measures of a cloud of points on a plane, and ways to thin it."""

import numpy as np
import scipy  # its spatial is slow to load, and so loads on first use
from threadpoolctl import threadpool_limits

_MOST_CLUSTERED = 20_000


def hull_of(points: np.ndarray) -> np.ndarray:
    """The corners of the convex hull, anticlockwise. Points along one line have one too."""
    return points[scipy.spatial.ConvexHull(points, qhull_options="QJ").vertices]


def diameter_of(points: np.ndarray) -> float:
    return float(scipy.spatial.distance.pdist(hull_of(points)).max())


def even_spacing(points: np.ndarray, count: int) -> float:
    """Of so many points, if they were spread evenly over the hull of these."""
    x, y = (hull_of(points) - points[0]).T
    area = abs(x @ np.roll(y, 1) - y @ np.roll(x, 1)) / 2
    return max(float(np.sqrt(area / count)), diameter_of(points) / count)


def distance_to_nearest(points: np.ndarray, others: np.ndarray, rank: int = 1) -> np.ndarray:
    """From each point to the nearest of the others, or to the second nearest, and so on."""
    return scipy.spatial.KDTree(others).query(points, [min(rank, len(others))])[0][:, 0]


def spaced_apart(points: np.ndarray, radii: np.ndarray | float) -> np.ndarray:
    """Keep each point in turn, unless it lies within the radius of one that was kept."""
    tree = scipy.spatial.KDTree(points)
    is_crowded = np.zeros(len(points), dtype=bool)
    kept = []
    for number, radius in enumerate(np.broadcast_to(radii, len(points))):
        if not is_crowded[number]:
            kept.append(number)
            is_crowded[tree.query_ball_point(points[number], radius)] = True
    return points[kept]


def sample_of(points: np.ndarray) -> np.ndarray:
    """Distinct points, few enough to cluster, and the same whatever the order of the rows."""
    distinct = np.unique(points, axis=0)
    if len(distinct) <= _MOST_CLUSTERED:
        return distinct
    return np.random.default_rng(0).choice(distinct, _MOST_CLUSTERED, replace=False)


def cluster_centres(points: np.ndarray, count: int, weights: np.ndarray | None = None) -> np.ndarray:
    """By k-means. With no more points than that, each is its own centre."""
    if len(points) <= count:
        return points
    from sklearn.cluster import KMeans

    with threadpool_limits(1):  # the sums of several threads would differ from run to run
        return KMeans(count, n_init=1, max_iter=50, random_state=0).fit(points, sample_weight=weights).cluster_centers_


def blocks_of(points: np.ndarray, count: int) -> np.ndarray:
    """Each point's number among compact blocks, by k-means."""
    nearest = scipy.spatial.KDTree(cluster_centres(sample_of(points), count)).query(points)[1]
    return np.unique(nearest, return_inverse=True)[1]


def footprint(points: np.ndarray, count: int = 1500) -> np.ndarray:
    """The centres of square cells that cover the ground near the points. About `count` would fill their hull."""
    distinct = np.unique(points, axis=0)
    side = even_spacing(distinct, count)
    reach = max(side, np.quantile(distance_to_nearest(distinct, distinct, rank=3), 0.9))
    x, y = (np.arange(low, high + side, side) for low, high in zip(points.min(0), points.max(0), strict=True))
    cells = np.stack(np.meshgrid(x, y), axis=-1).reshape(-1, 2)
    return cells[distance_to_nearest(cells, distinct) <= reach]
