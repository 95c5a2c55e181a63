"""Things in a sound picture that look like dust and scratches: trails, lamps and painted lines.
What tells them apart is their order. They run side by side, repeat, or hang together."""

import cv2
import numpy as np

from . import photos
from .draws import Array, Rng, Shape, blur, chance, clouds, log_uniform, pick, wander

FINE = 3


def stroke(canvas: Array, path: Array, ink: float, width: float) -> None:
    """Draws on a canvas that is FINE times as large. The path and the width are in pixels."""
    points = (FINE * path).astype("i4")
    cv2.polylines(canvas, [points], False, float(ink), max(1, round(FINE * width)))


def trails(rng: Rng, canvas: Array, size: Array) -> None:
    """The arcs of stars around the pole. With a distant one they are rain or snow."""
    heading = np.exp(1j * rng.uniform(0, 2 * np.pi))
    pole = complex(*size) / 2 + heading * size.max() * log_uniform(rng, 0.2, 15)
    length, width = log_uniform(rng, 5, 120), log_uniform(rng, 0.4, 2)
    turn = length / abs(pole - complex(*size) / 2) * np.linspace(-0.5, 0.5, 12)
    for _ in range(4 + int(size.prod() * log_uniform(rng, 0.01, 0.25) / length)):
        arc = pole + (complex(*rng.uniform(-0.1, 1.1, 2) * size) - pole) * np.exp(1j * turn)
        ink = min(1, 0.08 * rng.random() ** -0.9)
        stroke(canvas, np.stack([arc.real, arc.imag], 1), ink, width * (0.7 + 0.8 * ink))


def lamps(rng: Rng, canvas: Array, size: Array) -> None:
    """Round lights, beads or drops of about one size, in swarms and on strings."""
    radius = log_uniform(rng, 0.6, 4)
    for _ in range(rng.integers(1, 6)):
        start, count = rng.uniform(0, size), int(log_uniform(rng, 6, 150) / radius**0.5) + 3
        places = rng.normal(start, log_uniform(rng, 8, 40) * radius**0.5, (count, 2))
        if chance(rng, 0.4):
            places = wander(rng, start, count, radius * rng.uniform(3, 8), rng.uniform(0, 0.3))
        for place in (FINE * places).astype(int).tolist():
            own = round(FINE * radius * np.exp(rng.normal(0, 0.25)))
            cv2.circle(canvas, place, own, rng.uniform(0.6, 1), -1)


def lanes(rng: Rng, canvas: Array, size: Array) -> Array:
    """The whole and the dashed lines of a road or a court. Returns the cover of its surface."""
    steps = int(2 * size.max())
    path = wander(rng, np.zeros(2), steps, 1, 0)
    turned = (path @ [1, 1j]) * np.exp(1j * rng.normal(0, 0.6) * np.linspace(-1, 1, steps))
    middle = turned - turned[steps // 2] + complex(*rng.uniform(0.2, 0.8, 2) * size)
    across = 1j * np.gradient(middle) / abs(np.gradient(middle))
    count, gap, width = rng.integers(2, 7), log_uniform(rng, 5, 30), log_uniform(rng, 0.5, 2.5)
    dash = int(log_uniform(rng, 3, 16))
    for lane in range(count):
        line = middle + across * gap * (lane - (count - 1) / 2)
        points = np.stack([line.real, line.imag], 1)
        length, pitch = (dash, 2 * dash + 2) if chance(rng, 0.45) else (steps, steps)
        ink = rng.uniform(0.5, 1)
        for first in range(0, steps, pitch):
            stroke(canvas, points[first : first + length], ink, width)
    surface = np.zeros_like(canvas)
    stroke(surface, np.stack([middle.real, middle.imag], 1), 1, gap * count)
    return surface


def joints(rng: Rng, canvas: Array, size: Array) -> None:
    """Straight lines from end to end that meet far away: joints, cables, bars and panes."""
    width, ink = log_uniform(rng, 0.5, 2.5), rng.uniform(0.3, 1)
    for _ in range(rng.integers(1, 4)):
        heading = np.exp(1j * rng.uniform(0, 2 * np.pi))
        far = complex(*size) / 2 + heading * size.max() * log_uniform(rng, 1, 30)
        offsets = (np.arange(-12, 13) + rng.random()) * log_uniform(rng, 7, 130)
        for through in complex(*size) / 2 + 1j * heading * offsets:
            ends = through + (far - through) / abs(far - through) * size.max() * np.array([-2, 2])
            stroke(canvas, np.stack([ends.real, ends.imag], 1), ink, width)


def marked(rng: Rng, shape: Shape) -> Array:
    """A photo or a plain ground with one kind of such marks, as RGB from 0 to 1."""
    size, canvas = np.array(shape[::-1]), np.zeros((FINE * shape[0], FINE * shape[1]), "f4")

    def reduced(fine: Array) -> Array:
        return cv2.resize(fine, shape[::-1], interpolation=cv2.INTER_AREA)[..., None]

    kind = pick(rng, {trails: 3, lamps: 3, lanes: 2.5, joints: 2})
    zoom = log_uniform(rng, 8, 40) if chance(rng, 0.7 if kind is trails else 0.35) else 1
    image = photos.photo(rng, shape, zoom) * log_uniform(rng, 0.25, 1)
    image = image * np.exp(rng.normal(0, 0.5, 3) * chance(rng, 0.4))
    surface = kind(rng, canvas, size)
    if surface is not None:
        paving = rng.uniform(0.1, 0.5) * np.exp(0.1 * clouds(rng, shape, 9))[..., None]
        image = image + reduced(surface) * (paving * np.exp(rng.normal(0, 0.12, 3)) - image)
    cover = blur(reduced(canvas), rng.uniform(0, 0.7))
    is_dark = kind is joints and chance(rng, 0.5)
    ink = rng.uniform(0, 0.1, 3) if is_dark else 1.1 - abs(rng.normal(0, 0.15, 3))
    glow = blur(cover, rng.uniform(1.5, 4)) * rng.uniform(0, 0.6) * (kind is lamps)
    return (image + (cover + glow).clip(0, 1) * (ink - image)).astype("f4")
