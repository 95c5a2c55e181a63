"""Random numbers and random fields that every part of the simulator draws from."""

from collections.abc import Mapping
from typing import Any

import cv2
import numpy as np

Array = np.ndarray[Any, Any]
Rng = np.random.Generator
Shape = tuple[int, ...]


def chance(rng: Rng, probability: float) -> bool:
    return rng.random() < probability


def log_uniform(rng: Rng, low: float, high: float, size: int | Shape | None = None) -> Any:
    return np.exp(rng.uniform(np.log(low), np.log(high), size))


def pick(rng: Rng, weights: Mapping[Any, float]) -> Any:
    """One of the keys, with a chance in proportion to its value."""
    shares = np.array(list(weights.values()))
    return list(weights)[rng.choice(len(weights), p=shares / shares.sum())]


def white(rng: Rng, shape: Shape) -> Array:
    return rng.standard_normal(shape, np.float32)


def blur(image: Array, sigma: float) -> Array:
    return cv2.GaussianBlur(image, (0, 0), sigma).reshape(image.shape) if sigma > 0.05 else image


def clouds(rng: Rng, shape: Shape, size: float) -> Array:
    """A smooth field of about unit variance, whose features are `size` pixels wide."""
    coarse = white(rng, (int(shape[0] / size) + 2, int(shape[1] / size) + 2))
    return cv2.resize(coarse, (shape[1], shape[0]), interpolation=cv2.INTER_CUBIC)


def fractal(rng: Rng, shape: Shape, finest: float, slope: float) -> Array:
    """Clouds of every size from `finest` on, whose amplitude is their size to the power `slope`."""
    sizes = finest * 2.3 ** np.arange(5)
    field = np.sum([size**slope * clouds(rng, shape, size) for size in sizes], 0, np.float32)
    return field / (field.std() + 1e-9)


def coordinates(shape: Shape) -> tuple[Array, Array]:
    """A column of row numbers and a row of column numbers."""
    return np.arange(shape[0], dtype="f4")[:, None], np.arange(shape[1], dtype="f4")[None]


def rectangle(rng: Rng, shape: Shape, low: float, high: float) -> tuple[slice, slice]:
    """A random rectangle whose sides are between these shares of the page's."""
    height, width = (max(1, int(side * rng.uniform(low, high))) for side in shape[:2])
    top, left = rng.integers(shape[0] - height + 1), rng.integers(shape[1] - width + 1)
    return slice(top, top + height), slice(left, left + width)


def scatter(rng: Rng, shape: Shape, count: int) -> tuple[Array, Array]:
    return rng.integers(shape[0], size=count), rng.integers(shape[1], size=count)


def wander(rng: Rng, start: Array, steps: int | np.integer, stride: float, bend: float) -> Array:
    """The points of a path that turns by about `bend` radians at each step."""
    angle = rng.uniform(0, 2 * np.pi) + np.cumsum(rng.normal(0, bend, steps))
    return start + stride * np.cumsum(np.stack([np.cos(angle), np.sin(angle)], 1), 0)
