"""Sound photographs, as RGB from 0 to 1: real ones, and dead leaves that stand in for more."""

from functools import cache

import cv2
import numpy as np
from skimage import data

from . import library
from .draws import (
    Array,
    Rng,
    Shape,
    blur,
    chance,
    clouds,
    coordinates,
    fractal,
    log_uniform,
    pick,
    scatter,
    wander,
    white,
)

# scikit-image ships these as CC0 or in the public domain.
FREE = {"astronaut": 3, "coffee": 3, "chelsea": 2, "rocket": 2, "grass": 1.5, "gravel": 1.5}
FREE |= {"brick": 0.7, "text": 0.4, "retina": 0.3}
CANVASES, CANVAS = 240, 640


@cache
def free_photo(name: str) -> Array:
    return np.atleast_3d(getattr(data, name)()) * np.ones(3, np.uint8)


def palette(rng: Rng, count: int) -> Array:
    """Colours that go together: a few hues, from shadow to highlight."""
    hues = np.exp(rng.normal(0, rng.uniform(0.05, 0.6), (4, 3)))[rng.integers(4, size=count)]
    spread = rng.uniform(0.15, 0.8)
    return (rng.uniform(0.15, 0.6) * np.exp(rng.normal(0, spread, (count, 1))) * hues).clip(0, 1.3)


def undergrowth(rng: Rng) -> Array:
    """Overlapping shapes of every size, with blades, twigs and glints."""
    canvas = np.zeros((CANVAS, CANVAS, 3), "u1")
    count, smallest = int(log_uniform(rng, 300, 25_000)), log_uniform(rng, 0.8, 4)
    inks = (palette(rng, count) * 196).tolist()
    canvas[:] = inks[0]
    radii = np.sort((smallest * rng.random(count) ** -0.6).clip(0, 150))[::-1]
    stretch, lean = log_uniform(rng, 1, 10), rng.uniform(5, 90)
    places, turns = rng.integers(CANVAS, size=(count, 2)).tolist(), rng.normal(90, lean, count)
    for place, radius, turn, ink in zip(places, radii, turns, inks, strict=True):
        axes = int(radius * stretch**0.5), int(radius / stretch**0.5)
        cv2.ellipse(canvas, place, axes, turn, 0, 360, ink, -1)
    for ink in inks[: int(log_uniform(rng, 1, 200))]:
        path = wander(rng, rng.uniform(0, CANVAS, 2), rng.integers(2, 30), 5, rng.uniform(0, 0.3))
        cv2.polylines(canvas, [path.astype("i4")], False, ink, int(rng.integers(1, 4)), cv2.LINE_AA)
    light = canvas.astype("f4") / 196
    shape = light.shape[:2]
    texture = fractal(rng, shape, log_uniform(rng, 1, 4), rng.uniform(-0.2, 0.6))
    light *= np.exp(log_uniform(rng, 0.02, 0.4) * texture)[..., None]
    glints = np.zeros(shape, "f4")
    count = int(log_uniform(rng, 3, 3000))
    glints[scatter(rng, shape, count)] = log_uniform(rng, 1, 20, count)
    return light + blur(glints * (clouds(rng, shape, 80) > 0.3), rng.uniform(0.8, 1.8))[..., None]


@cache
def dead_leaves(number: int) -> Array:
    """A landscape of such layers, some out of focus, before a smooth sky."""
    rng, shape = np.random.default_rng([1, number]), (CANVAS, CANVAS)
    shade = np.exp(rng.uniform(0, 0.3) * fractal(rng, shape, 15, 1))[..., None]
    light = (palette(rng, 1) * rng.uniform(1, 1.8) * shade).astype("f4")
    for depth in range(2):
        outline = fractal(rng, shape, log_uniform(rng, 1.5, 20), rng.uniform(0.6, 1.3))
        cover = (outline > rng.uniform(-1.2, 0.7)).astype("f4")[..., None]
        focus = log_uniform(rng, 0.5, 6) * chance(rng, 0.4 - 0.3 * depth)
        light = light + blur(cover, focus) * (blur(undergrowth(rng), focus) - light)
    return (light * 196).clip(0, 255).astype("u1")


def view(rng: Rng, source: Array, shape: Shape, zoom: float, is_aliased: bool) -> Array:
    """A part of the source, scaled by `zoom` and mirrored beyond its edges."""
    height, width = (max(2, round(side / zoom)) for side in shape)
    more = max(0, height - len(source)), max(0, width - source.shape[1])
    if any(more):
        source = np.pad(source, ((0, more[0]), (0, more[1]), (0, 0)), "reflect")
    parts = []
    for _ in range(3 if chance(rng, 0.6) else 1):
        top = rng.integers(len(source) - height + 1)
        left = rng.integers(source.shape[1] - width + 1)
        parts.append(source[top : top + height, left : left + width])
    # The busiest holds most that could be taken for damage.
    part = max(parts, key=lambda part: abs(np.diff(part[::4, :, 1].astype("i2"))).mean())
    way = cv2.INTER_AREA if zoom < 1 else cv2.INTER_CUBIC
    if is_aliased:  # With no low-pass filter.
        way = pick(rng, {cv2.INTER_NEAREST: 1, cv2.INTER_LINEAR: 1, cv2.INTER_CUBIC: 1})
    return cv2.resize(part, shape[::-1], interpolation=way).astype("f4") / 255


def real_photo(rng: Rng) -> Array:
    if library.in_use and chance(rng, 0.88):
        return library.read(library.in_use[rng.integers(len(library.in_use))])
    return free_photo(pick(rng, FREE))


def photo(rng: Rng, shape: Shape, zoom: float = 1, is_aliased: bool = False) -> Array:
    if chance(rng, 0.8):
        shrink = 1 if chance(rng, 0.5) and not is_aliased else log_uniform(rng, 0.3, 0.95)
        image = view(rng, real_photo(rng), shape, zoom * shrink, is_aliased)
        if chance(rng, 0.4):
            return image
        image = image[..., rng.permutation(3)] * log_uniform(rng, 0.8, 1.25, 3).astype("f4")
    else:
        canvas = dead_leaves(int(rng.integers(CANVASES)))
        image = view(rng, canvas, shape, zoom * log_uniform(rng, 0.27, 0.7), is_aliased) * 1.3
    if chance(rng, 0.1):
        image = image.max() - image
    return (image.clip(0) ** log_uniform(rng, 0.7, 1.6) * rng.uniform(0.6, 1.4)).astype("f4")


def close_up(rng: Rng, shape: Shape) -> Array:
    """A part of a camera's picture at its full size, which is softer than any reduced one."""
    return photo(rng, shape, log_uniform(rng, 1.5, 6)) * log_uniform(rng, 0.4, 1.1)


def texture(rng: Rng, shape: Shape) -> Array:
    """Sand, gravel or cloth that fills the view, with detail as fine as noise."""
    match pick(rng, {"sand": 3, "weave": 3, "stones": 3}):
        case "sand":
            grains = blur(white(rng, shape), rng.uniform(0.45, 1.3))
            grains /= grains.std()
            # Light from one side gives each grain a shadow.
            lit = grains - rng.uniform(0, 1) * np.roll(grains, rng.integers(-1, 2, 2), (0, 1))
            relief = np.sinh(lit * rng.uniform(0.3, 0.9)) * np.exp(0.2 * clouds(rng, shape, 6))
        case "weave":
            y, x = coordinates(shape)
            angle, slack = rng.normal(0, 0.4) * chance(rng, 0.6), rng.uniform(0.1, 1)
            along, across = (
                2 * np.pi / log_uniform(rng, 2.3, 9) * (axis + slack * clouds(rng, shape, 14))
                for axis in (x + angle * y, y - angle * x)
            )
            relief = np.sin(along) * np.sin(across) + rng.random() * np.sin(along + across)
            relief = relief * np.exp(rng.uniform(0.1, 0.5) * clouds(rng, shape, 2))
            relief += rng.uniform(0.1, 1) * blur(white(rng, shape), 0.6)
        case _:
            source = free_photo(pick(rng, {"gravel": 1, "grass": 1}))
            relief = view(rng, source, shape, log_uniform(rng, 0.25, 1), chance(rng, 0.5))[..., 0]
    relief = (relief - relief.mean()) / (relief.std() + 1e-6)
    relief = relief + rng.uniform(0, 0.7) * fractal(rng, shape, 2.5, 0.2)
    tints = np.exp(rng.uniform(0, 0.1) * blur(white(rng, (*shape, 3)), 1))
    shade = 1 + log_uniform(rng, 0.05, 0.5) * relief[..., None]
    return (palette(rng, 1).clip(0.1, 0.8) * tints * shade).clip(0).astype("f4")


def snapshot(rng: Rng, shape: Shape) -> Array:
    """A camera's small picture, aliased and strongly sharpened, often with rough ground."""
    image = photo(rng, shape, is_aliased=True)
    if chance(rng, 0.4):
        is_rough = (fractal(rng, shape, 12, 1) > rng.uniform(-0.8, 0.6))[..., None]
        rough = texture(rng, shape) if chance(rng, 0.6) else image
        image = np.where(is_rough, rough, photo(rng, shape, log_uniform(rng, 1, 12)))
    return image + log_uniform(rng, 0.3, 2.5) * (image - blur(image, rng.uniform(0.5, 1.2)))


def lights(rng: Rng, shape: Shape, rate: float) -> Array:
    """Tinted points of a wide range of brightness, so reduced that they are hardly over a pixel."""
    fine, count = (2 * shape[0], 2 * shape[1]), int(rate * shape[0] * shape[1]) + 3
    points = np.zeros((*fine, 3), "f4")
    warmth = rng.normal(0, rng.uniform(0.05, 0.5), (count, 1)) * np.array([1, 0, -1])
    tints = np.exp(warmth + rng.normal(0, rng.uniform(0.02, 0.3), (count, 3)))
    points[scatter(rng, fine, count)] = (rng.pareto(1.1, (count, 1)) + 0.3).clip(0, 500) * tints
    width = log_uniform(rng, 0.5, 2.2)
    light = blur(points, width) + log_uniform(rng, 0.05, 1) * blur(points, 3 * width)
    if chance(rng, 0.5):  # Galaxies and lamps have shapes.
        light *= np.exp(rng.uniform(0.1, 0.6) * clouds(rng, fine, 2.5))[..., None]
    return cv2.resize(light, shape[::-1], interpolation=cv2.INTER_AREA) * width**2


def night(rng: Rng, shape: Shape) -> Array:
    """Stars or distant lights."""
    light = log_uniform(rng, 0.3, 4) * lights(rng, shape, log_uniform(rng, 5e-4, 0.06))
    ground = log_uniform(rng, 0.01, 0.3) * photo(rng, shape, log_uniform(rng, 1, 8))
    if chance(rng, 0.45):
        ground = rng.uniform(0.01, 0.1) + grain(
            rng, light.shape, log_uniform(rng, 0.002, 0.02), True
        )
    if chance(rng, 0.5):  # The brighter ones are larger.
        light += blur(lights(rng, shape, log_uniform(rng, 3e-4, 0.005)), rng.uniform(0.5, 1.5)) * 4
    if chance(rng, 0.5):  # As reducing with Lanczos' kernel does.
        light = (light + rng.uniform(0.3, 1.2) * (light - blur(light, 0.7))).clip(0)
    return ground + light ** rng.uniform(0.6, 1)


def starry(rng: Rng, shape: Shape) -> Array:
    """A photo of the night sky, so reduced that most stars are one whitish pixel. Their brightness
    follows a power law, and they fill the sky alone."""
    fine, count = (2 * shape[0], 2 * shape[1]), int(log_uniform(rng, 1e-3, 0.15) * np.prod(shape))
    brightness = log_uniform(rng, 0.015, 0.2) * rng.random((count, 1)) ** -rng.uniform(0.4, 1)
    warmth = rng.normal(rng.normal(0, 0.1), rng.uniform(0.02, 0.2), (count, 1))
    points = np.zeros((*fine, 3), "f4")
    points[scatter(rng, fine, count)] = brightness.clip(0, 30) * np.exp(warmth * [1, 0, -1])
    width = log_uniform(rng, 0.35, 1.5)
    light = blur(points, width) + rng.uniform(0, 0.5) * blur(points, 3 * width)
    light = cv2.resize(light, shape[::-1], interpolation=cv2.INTER_AREA) * (4 + 3 * width**2)
    glow = np.exp(rng.uniform(0.05, 0.5) * fractal(rng, shape, log_uniform(rng, 2, 20), 0.8))
    sky = log_uniform(rng, 0.02, 0.35) * np.exp(rng.normal([-0.3, 0, 0.3], 0.3))
    image = 1 - (1 - (sky * glow[..., None]).clip(0, 0.9)) * np.exp(-light)
    if chance(rng, 0.4):
        is_land = (fractal(rng, shape, 8, 1) > rng.uniform(0, 1))[..., None]
        image = np.where(is_land, log_uniform(rng, 0.03, 0.7) * photo(rng, shape), image)
    return image.astype("f4")


def aerial(rng: Rng, shape: Shape) -> Array:
    """Land or sea from above, under clouds down to a pixel in size, with their shadows."""
    ground = photo(rng, shape, log_uniform(rng, 0.7, 6)) * log_uniform(rng, 0.15, 0.8)
    vapour = fractal(rng, shape, 1, rng.uniform(-1, 0.2)) + rng.uniform(0, 0.8) * clouds(
        rng, shape, 40
    )
    cover = ((vapour - rng.uniform(0.7, 2.5)).clip(0) * log_uniform(rng, 0.3, 2))[..., None]
    shadow = np.roll(cover.clip(0, 1), rng.integers(-3, 4, 2), (0, 1)) * rng.uniform(0, 1)
    return (ground * (1 - shadow) + cover * log_uniform(rng, 0.7, 1.4, 3)).astype("f4")


def focused(rng: Rng, image: Array) -> Array:
    """Softened, sharpened, or as it is."""
    if chance(rng, 0.2):
        return blur(image, log_uniform(rng, 0.4, 2))
    if chance(rng, 0.45):
        return image + log_uniform(rng, 0.2, 1.8) * (image - blur(image, rng.uniform(0.6, 1.3)))
    return image


def camera_noise(rng: Rng, shape: Shape) -> Array:
    """What demosaicing and noise reduction leave at a high ISO: soft grain, and wider blotches of
    colour."""
    bright = blur(white(rng, (*shape[:2], 1)), rng.uniform(0.5, 1.3))
    coloured = blur(white(rng, shape), log_uniform(rng, 0.7, 3.5))
    noise = bright / bright.std() + rng.uniform(0.3, 1.5) * coloured / coloured.std()
    return log_uniform(rng, 0.004, 0.05) * noise


def at_high_iso(rng: Rng, image: Array) -> Array:
    """The curve of a camera lifts the noise of its shadows, and flattens that of its highlights."""
    by_level = (image.clip(0, 1) + 0.1) ** rng.uniform(-0.5, 0.4) * (1.1 - image.clip(0, 1) ** 2)
    noise = camera_noise(rng, image.shape) * log_uniform(rng, 0.8, 1.4, 3)
    return (image + noise * by_level / by_level.mean()).clip(0, 1).astype("f4")


def with_grain(rng: Rng, image: Array) -> Array:
    if chance(rng, 0.14):
        image = image + camera_noise(rng, image.shape)
    elif chance(rng, 0.45):
        image = image + grain(rng, image.shape, log_uniform(rng, 0.001, 0.11), chance(rng, 0.4))
    return image.clip(0, 1)


def grain(rng: Rng, shape: Shape, deviation: float, is_coarse: bool) -> Array:
    noise = white(rng, (*shape[:2], 1)) * rng.random() + white(rng, shape) * rng.random()
    noise = blur(noise, rng.uniform(0.4, 1.1) * is_coarse)
    return noise * (deviation / (noise.std() + 1e-9))


def compressed(levels: Array, quality: int, has_full_colour: bool = False) -> Array:
    """Levels from 0 to 255 after JPEG compression."""
    pixels = levels.round().clip(0, 255).astype("u1")[..., ::-1]
    full, half = cv2.IMWRITE_JPEG_SAMPLING_FACTOR_444, cv2.IMWRITE_JPEG_SAMPLING_FACTOR_420
    sampling = [cv2.IMWRITE_JPEG_SAMPLING_FACTOR, full if has_full_colour else half]
    _, stream = cv2.imencode(".jpg", pixels, [cv2.IMWRITE_JPEG_QUALITY, quality, *sampling])
    decoded = np.atleast_3d(np.asarray(cv2.imdecode(stream, cv2.IMREAD_UNCHANGED)))
    return decoded[..., ::-1].astype("f4")


def jpeg(rng: Rng, levels: Array, quality: int) -> Array:
    return compressed(levels, quality, has_full_colour=chance(rng, 0.3))
