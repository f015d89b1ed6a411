"""Each candidate's posterior mode and covariance. They decide how well NUTS mixes, not what to."""

import numpy as np

from truncevt.arrays import FloatArray
from truncevt.models.mixtures.bayes.model import Model

LENGTHS = np.array([0, 2, 1, 0.5, 0.2, 0.05, 0.01, 0.001])
WIDEST = 3.0


def _derivatives(
    model: Model, theta: FloatArray, root: FloatArray, h: float
) -> tuple[FloatArray, FloatArray]:
    """The gradient and minus the Hessian along the columns of each root, by steps of h."""
    size = len(theta)
    unit, (i, j) = np.eye(size), np.triu_indices(size, 1)
    steps = np.vstack([unit, unit[i] + unit[j]])
    moves = np.einsum("cab,pb->apc", root, h * np.vstack([np.zeros(size), steps, -steps]))
    heights = model.log_density(theta[:, None] + moves)
    with np.errstate(invalid="ignore"):
        # A step off the posterior counts as a steep fall.
        rise = np.nan_to_num(heights[1:] - heights[0], nan=0, neginf=-50, posinf=50)
    ahead, behind = np.split(rise, 2)
    bend = -(ahead + behind) / h**2
    curvature = np.einsum("ac,ab->cab", bend[:size], unit)
    curvature[:, i, j] = curvature[:, j, i] = (bend[size:] - bend[i] - bend[j]).T / 2
    return (ahead - behind)[:size].T / (2 * h), curvature


def _inverse_root(curvature: FloatArray) -> FloatArray:
    values, vectors = np.linalg.eigh(curvature)
    return vectors / np.sqrt(np.clip(np.abs(values), 0.02, 1e8))[:, None]


def _tidy(root: FloatArray) -> FloatArray:
    """The triangular root of the same covariance, so that z means much the same everywhere."""
    vectors, lengths, _ = np.linalg.svd(root)
    upper = np.linalg.qr((vectors * np.clip(lengths, 1e-10, WIDEST)[:, None]).mT).R
    return upper.mT * np.sign(np.diagonal(upper, axis1=1, axis2=2))[:, None]


def _climb(model: Model, theta: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Newton's method for all the candidates at once: the modes, their roots and heights."""
    theta, (size, count) = theta.copy(), theta.shape
    root, height = np.tile(0.02 * np.eye(size), (count, 1, 1)), np.empty(count)
    todo = np.arange(count)
    for turn in range(80):
        part = model.take(todo)
        gradient, curvature = _derivatives(part, theta[:, todo], root[todo], 0.02)
        inverse = _inverse_root(curvature)
        wider = root[todo] @ inverse
        step = (wider @ inverse.mT @ gradient[..., None])[..., 0].T
        step /= np.maximum(np.abs(step).max(axis=0) / 1.5, 1)
        trials = theta[:, None, todo] + LENGTHS[:, None] * step[:, None]
        heights = part.log_density(trials)
        theta[:, todo] = trials[:, heights.argmax(axis=0), np.arange(len(todo))]
        root[todo], height[todo] = _tidy(wider), heights.max(axis=0)
        if turn and not (todo := todo[height[todo] > heights[0] + 2e-3]).size:
            break
    return theta, root, height


def place(model: Model) -> Model:
    """The model with the columns `centre`, `root` and `height`, and `root`'s log determinant."""
    runs = [_climb(model, start) for start in model.starts()]
    each = np.arange(runs[0][0].shape[1])
    modes, roots, heights = (np.array(found) for found in zip(*runs, strict=True))
    best = heights.argmax(axis=0)
    theta, root, height = modes[best, :, each].T, roots[best, each], heights[best, each]
    # A candidate that is stuck on a lesser mode gains from another's.
    for _ in range(3):
        donors = np.array(
            [np.roll(each, 1), np.roll(each, -1), np.full_like(each, height.argmax())]
        )
        offers = model.log_density(theta[:, donors])
        if not (stuck := np.flatnonzero(offers.max(axis=0) > height + 0.05)).size:
            break
        start = theta[:, donors[offers.argmax(axis=0), each][stuck]]
        theta[:, stuck], root[stuck], height[stuck] = _climb(model.take(stuck), start)
    # Curvature over a standard deviation suits a skewed posterior better than that at its mode.
    for _ in range(2):
        root = _tidy(root @ _inverse_root(_derivatives(model, theta, root, 0.7)[1]))
    log_volume = model.columns["log_volume"] + np.linalg.slogdet(root)[1]
    return model.take(
        each, centre=theta, root=np.moveaxis(root, 0, -1), height=height, log_volume=log_volume
    )
