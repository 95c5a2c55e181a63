"""What `--dust` is run on. In a scan of film the picture has passed through the lens and has grain;
dust lies on top of both, and only the scanner has blurred it. A sharp digital picture has none,
except the soft shadows of dust on its sensor, and ink is never dust."""

from dataclasses import dataclass

import cv2
import numpy as np

from . import graphics, marks, photos
from .draws import (
    Array,
    Rng,
    Shape,
    blur,
    chance,
    clouds,
    coordinates,
    log_uniform,
    pick,
    wander,
    white,
)

FINE = 3


@dataclass
class Scan:
    sound: Array  # Levels from 0 to 255, in one channel or three.
    pixels: Array
    grain: float


def drawn(canvas: Array, shape: Shape) -> Array:
    return cv2.resize(canvas, shape[::-1], interpolation=cv2.INTER_AREA).astype("f4") / 255


def twigs_and_wires(rng: Rng, shape: Shape) -> Array:
    """The cover of thin things that are in the picture. Unlike hairs, they hang on something."""
    fine = np.array([FINE * shape[1], FINE * shape[0]])
    canvas = np.zeros(fine[::-1], "u1")
    if chance(rng, 0.4):
        x, slope = np.linspace(-1, 1, 30), rng.normal(0, 0.4)
        for _ in range(rng.integers(1, 6)):
            y = rng.uniform(-1, 1) + (slope + rng.normal(0, 0.05)) * x - rng.uniform(0, 0.2) * x**2
            path = (np.stack([x, y], 1) + 1) / 2 * fine
            cv2.polylines(canvas, [path.astype("i4")], False, 255, int(rng.integers(2, 10)))
        return drawn(canvas, shape)
    growing = [(rng.uniform(0, fine) * rng.permutation([0, 1]), rng.uniform(6, 25)) for _ in "ab"]
    while growing:
        start, width = growing.pop()
        path = np.vstack([start, wander(rng, start, rng.integers(6, 25), 12, 0.12)])
        cv2.polylines(canvas, [path.astype("i4")], False, 255, int(width))
        forks = [len(path) - 1, *rng.integers(len(path), size=2)] if width > 3.5 else []
        growing += [(path[fork], width * rng.uniform(0.4, 0.7)) for fork in forks]
    return drawn(canvas, shape)


def picture(rng: Rng, shape: Shape) -> Array:
    """What the lens has drawn, with much that could be taken for dust."""
    zoom = log_uniform(rng, 1.2, 3.5) if chance(rng, 0.8) else log_uniform(rng, 3, 12)
    sharp = tuple(max(8, round(side / min(zoom, 3))) for side in shape)
    maker = pick(rng, {photos.photo: 20, photos.aerial: 1, photos.night: 1, marks.marked: 1})
    is_photo = maker is photos.photo
    image = photos.photo(rng, sharp, max(1, zoom / 3)) if is_photo else maker(rng, sharp)
    if chance(rng, 0.3):  # Sky, a wall or a studio's backdrop.
        image = blur(image, 12)
    ink = rng.uniform(0, 0.25, 3) if chance(rng, 0.6) else rng.uniform(0.7, 1.1, 3)
    if chance(rng, 0.12):
        image = image + blur(twigs_and_wires(rng, sharp), 0.5)[..., None] * (ink - image)
    elif chance(rng, 0.08):
        image = image + blur(graphics.lettering(rng, sharp, 2), 0.4)[..., None] * (ink - image)
    if chance(rng, 0.25):
        image = image + log_uniform(rng, 0.2, 1.2) * (image - blur(image, 1))
    image = cv2.resize(image.astype("f4"), shape[::-1], interpolation=cv2.INTER_CUBIC)
    if chance(rng, 0.22):  # A toned print, or a strong cast, as at dusk.
        image = image.mean(2, keepdims=True).clip(0) ** log_uniform(rng, 0.7, 2, 3)
        image = (
            image * rng.permutation([1, *rng.uniform(0.03, 1, 2)]) if chance(rng, 0.5) else image
        )
    if chance(rng, 0.2):  # Faded or underexposed.
        image = image * log_uniform(rng, 0.15, 1, 3) + rng.uniform(0, 0.35, 3)
    return image.clip(0, 1).astype("f4")


def speck(rng: Rng, radius: float) -> Array:
    """A ragged outline around the origin, often long or bent."""
    turns = np.linspace(0, 2 * np.pi, 20, endpoint=False)
    rough = rng.uniform(0.05, 0.5)
    lobes = sum(
        rough * rng.normal() / k**0.8 * np.cos(k * turns + rng.uniform(0, 7)) for k in (2, 3, 4, 6)
    )
    stretch = log_uniform(rng, 1, 2.3)
    x, y = radius * np.exp(lobes) * [stretch * np.cos(turns), np.sin(turns) / stretch]
    bent = x + 1j * (y + rng.normal(0, 0.2) * x**2 / radius / stretch)
    turned = bent * np.exp(1j * rng.uniform(0, 7))
    return np.stack([turned.real, turned.imag], 1)


def dust(rng: Rng, shape: Shape) -> Array:
    """The opacity of specks, hairs and scratches."""
    fine = np.array([FINE * shape[1], FINE * shape[0]])
    canvas = np.zeros(fine[::-1], "u1")
    size = log_uniform(rng, 0.5, 4 if chance(rng, 0.65) else 1.3)
    pixels, faintest = shape[0] * shape[1], rng.integers(35, 200)
    for _ in range(1 + rng.poisson(pixels * log_uniform(rng, 1e-4, 4e-3) / size)):
        outline = speck(rng, FINE * np.clip(size * np.exp(rng.normal(0, 0.65)), 0.4, 15))
        corners = (outline + rng.uniform(0, fine)).astype("i4")
        cv2.fillPoly(canvas, [corners], int(rng.integers(faintest, 256)))
    # A print that has been handled is strewn with grit, most of it too faint to matter.
    for _ in range(rng.poisson(pixels * log_uniform(rng, 2e-3, 0.025)) * chance(rng, 0.3)):
        outline = speck(rng, FINE * np.exp(rng.normal(-0.35, 0.35))) + rng.uniform(0, fine)
        cv2.fillPoly(canvas, [outline.astype("i4")], min(255, int(18 * rng.random() ** -0.7)))
    for _ in range(rng.poisson(0.4)):  # Lint is a tangle of short fibres.
        path = wander(
            rng, rng.uniform(0, fine), rng.integers(5, 25), FINE * rng.uniform(0.6, 1.6), 0.5
        )
        opacity, spread = int(rng.integers(faintest, 256)), FINE * rng.uniform(0.5, 3)
        for point in path:
            tuft = wander(rng, point + rng.normal(0, spread, 2), 3, spread, 0.8).astype("i4")
            cv2.polylines(canvas, [tuft], False, opacity, int(FINE * rng.uniform(0.7, 3)))
    for _ in range(rng.poisson(pixels * log_uniform(rng, 2e-5, 2e-4))):
        is_hair = chance(rng, 0.65)
        steps = int(log_uniform(rng, 5, 70) if is_hair else log_uniform(rng, 15, 200))
        bend = log_uniform(rng, 0.04, 0.35) if is_hair else log_uniform(rng, 0.002, 0.04)
        path = wander(rng, np.zeros(2), steps, FINE * 1.3 * size**0.5, bend)
        path = (path - path.mean(0) + rng.uniform(0, fine)).astype("i4")
        widths = FINE * size**0.5 * log_uniform(rng, 0.35, 2.2)
        widths = widths * np.exp(rng.uniform(0, 0.4) * clouds(rng, (1, steps), 6)[0])
        opacity = int(rng.integers(faintest, 256))
        for start, end, width in zip(path.tolist(), path[1:].tolist(), widths, strict=False):
            cv2.line(canvas, start, end, opacity, max(1, int(width)))
    patchy = 0.5 + 0.5 * np.tanh(clouds(rng, shape, log_uniform(rng, 2, 8)))
    uneven = drawn(canvas, shape) * (1 - rng.uniform(0, 0.6) * chance(rng, 0.6) * patchy)
    focus = rng.uniform(0.2, 0.7) if chance(rng, 0.7) else rng.uniform(0.5, 0.6 + 0.3 * size)
    return (blur(uneven.astype("f4"), focus) * rng.uniform(1, 1.5 if chance(rng, 0.3) else 1)).clip(
        0, 1
    )


def film(rng: Rng, shape: Shape) -> Scan:
    grain = log_uniform(rng, 0.004, 0.05)
    noise = photos.grain(rng, (*shape, 3), grain, chance(rng, 0.85))
    if chance(rng, 0.15):
        noise = blur(noise, 1.2)
        noise *= grain / noise.std()
    if chance(rng, 0.3):  # Each layer of a colour film has a grain of its own.
        noise = noise * log_uniform(rng, 0.5, 1.8, 3).astype("f4")
    sound = (picture(rng, shape) + noise).clip(0, 1)
    pixels, is_dusty = sound, chance(rng, 0.85)
    # Dust is white on an inverted negative, and black on a slide. A print can have both.
    for is_light in pick(rng, {(True,): 5, (False,): 4, (True, False): 1}) * is_dusty:
        dull = rng.uniform(0, 0.35) * chance(rng, 0.4) + abs(rng.normal(0, 0.1, 3)) * chance(
            rng, 0.4
        )
        pixels = pixels + dust(rng, shape)[..., None] * (
            (1 - dull if is_light else dull / 2) - pixels
        )
    read = log_uniform(rng, 0.001, 0.01) * chance(rng, 0.5) * white(rng, sound.shape)
    sharpening, is_grey = log_uniform(rng, 0.2, 2.5) * chance(rng, 0.45), chance(rng, 0.35)
    quality = int(rng.integers(70, 98)) * chance(rng, 0.4)

    def saved(image: Array) -> Array:
        image = (image + read).astype("f4")
        levels = 255 * (image + sharpening * (image - blur(image, 1)))
        levels = levels.mean(2, keepdims=True) if is_grey else levels
        return photos.compressed(levels, quality) if quality else levels.round().clip(0, 255)

    return Scan(saved(sound), saved(pixels), 255 * grain)


def as_saved(rng: Rng, images: tuple[Array, Array], grain: float) -> Scan:
    """A sound picture and the same with dust, each from 0 to 1, as a camera would save them."""
    noise = photos.grain(rng, images[0].shape, grain, chance(rng, 0.4))
    quality, is_grey = int(rng.integers(65, 98)) * chance(rng, 0.5), chance(rng, 0.25)

    def saved(image: Array) -> Array:
        levels = 255 * (image + noise)
        levels = levels.mean(2, keepdims=True) if is_grey else levels
        return photos.compressed(levels, quality) if quality else levels.round().clip(0, 255)

    return Scan(saved(images[0]), saved(images[1]), 255 * grain)


def digital(rng: Rng, shape: Shape) -> Scan:
    makers = {photos.photo: 20, photos.snapshot: 4, photos.texture: 1, marks.marked: 7}
    maker = pick(rng, makers | {photos.starry: 1, photos.night: 1, photos.aerial: 0.5})
    image = maker(rng, shape)
    if maker is photos.photo and chance(rng, 0.3):
        image = photos.photo(rng, shape, log_uniform(rng, 1, 2))
    image = photos.focused(rng, image) if chance(rng, 0.4) else image
    return as_saved(rng, (image, image), log_uniform(rng, 3e-4, 0.015))


def document(rng: Rng, shape: Shape) -> Scan:
    levels = graphics.printed(rng, shape) if chance(rng, 0.5) else graphics.graphic(rng, shape)[1]
    if chance(rng, 0.3):  # Large type, or a fine scan.
        zoom = rng.uniform(1, 2.5)
        levels = cv2.resize(levels, None, fx=zoom, fy=zoom)[: shape[0], : shape[1]]
    return as_saved(rng, (levels / 255, levels / 255), log_uniform(rng, 1e-4, 0.02))


def spotted(rng: Rng, shape: Shape) -> Scan:
    """A clear sky or a plain wall, with the round shadows of dust on the camera's sensor."""
    y, x = coordinates(shape)
    slopes = rng.normal(0, 4e-4, (2, 1)) + rng.normal(0, 1.5e-4, (2, 3))
    image = rng.uniform(0.35, 0.8) * np.exp(rng.normal(0, 0.2, 3))
    image = image + y[..., None] * slopes[0] + x[..., None] * slopes[1]
    image = image + (log_uniform(rng, 1e-3, 0.03) * clouds(rng, shape, 50))[..., None]
    is_plain = np.ones(shape, "f4")
    if chance(rng, 0.4):
        is_plain = (clouds(rng, shape, 90) < rng.uniform(0, 1)).astype("f4")
        image += (1 - blur(is_plain, 0.8))[..., None] * (photos.photo(rng, shape) - image)
    shade, size = np.zeros(shape, "f4"), log_uniform(rng, 3, 13)
    for row, col in rng.integers(shape, size=(rng.integers(1, 6), 2)):
        radius, stretch = size * log_uniform(rng, 0.75, 1.3), log_uniform(rng, 0.85, 1.2)
        is_inside = np.hypot((y - row) * stretch, (x - col) / stretch) < radius
        if is_plain[is_inside].all():
            softness = radius * rng.uniform(0.12, 0.45)
            shade += log_uniform(rng, 0.05, 0.45) * blur(is_inside.astype("f4"), softness)
    image = image.clip(0, 1)
    return as_saved(rng, (image, image * (1 - shade[..., None])), log_uniform(rng, 0.002, 0.015))


def scan(rng: Rng, shape: Shape) -> Scan:
    made: Scan = pick(rng, {film: 55, digital: 32, document: 8, spotted: 5})(rng, shape)
    return made
