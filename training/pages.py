"""Whole examples: a sound page, the same with damage, and what a user might say about it."""

from dataclasses import dataclass, field

import cv2
import numpy as np

from . import damage, film, frames, graphics, library, marks, photos
from .draws import (
    Array,
    Rng,
    Shape,
    blur,
    chance,
    coordinates,
    log_uniform,
    pick,
    rectangle,
    scatter,
    white,
)
from .native import Hints

# From this share of the pixels on, impulses are left to the sweep: in a photo, and in any page.
SWEPT_IN_PHOTO, SWEPT_ANYWHERE = 0.002, 0.08
GRAINY = 0.1  # The share of the photos with heavy, white grain.
DUSTY = 5e-4  # The share of a scan that its dust must plainly hide for the user to be told.


@dataclass
class Page:
    kind: str
    sound: Array  # Rows, columns and channels.
    pixels: Array
    noise: Array  # The change that would just show in each sample.
    period: int = 1
    hints: Hints = field(default_factory=Hints)
    is_frame: bool = False
    is_drawing: bool = False
    is_dusty: bool = False
    is_swept: bool = False
    fwhm: float | None = None  # If stars show it.
    has_specks: bool = False
    has_wide_damage: bool = False  # Dense impulses in a patch, or the hits of a thick CCD.
    shows_noise: bool | None = None  # Whether what roughens its flattest parts is noise, if known.


def least_harm(sound: Array, noise: Array, period: int) -> Array:
    """The unit in which a frame's damage counts: about its noise, where there is nothing else."""
    smooth = blur(sound, 0.8 * period**0.5)
    relief = abs(smooth - blur(smooth, 2.5))
    # Faint damage is better left on structure, where a fill errs by more than the noise, and on a
    # source, where a wrong change spoils a measurement. Texture hides it as noise would.
    texture = np.minimum(1.3 * blur(relief, 2.5), 1.3 * noise) * (period == 1)
    on_source = (1.5 - 1.5 * np.quantile(noise, 0.3, (0, 1)) / noise).clip(0, 1)
    total = np.sqrt(noise**2 + texture**2 + (0.12 * blur(relief, 1)) ** 2)
    unit = np.maximum(0.83 * total, noise * (0.83 + 0.6 * on_source))
    # Few counts have a long tail, and are measurements one by one.
    return np.maximum(unit, np.minimum(1.8 * noise, 1.5 + 0.5 * noise))


def with_gaps(rng: Rng, pixels: Array) -> Array:
    """Missing values, as a mask or the joins of a detector leave."""
    shape = pixels.shape[:2]
    missing = rng.random(shape) < log_uniform(rng, 1e-4, 0.1)
    missing[:, rng.integers(shape[1], size=2)] = missing[rectangle(rng, shape, 0.05, 0.5)] = 1
    return np.where(missing[..., None], np.nan, pixels)


def frame_page(rng: Rng, shape: Shape) -> Page:
    is_row = chance(rng, 0.025)
    frame = frames.spectrum(rng, int(rng.integers(200, 900))) if is_row else None
    frame = frame or frames.frame(rng, shape)
    hints = Hints(fwhm=frame.fwhm * log_uniform(rng, 0.7, 1.15) if chance(rng, 0.12) else None)
    hints.max_width = int(rng.integers(2, 13)) if chance(rng, 0.12) else 0
    # A hit can be told only if it is sharper than the optics.
    softest = min(0.5, 0.24 * frame.fwhm) if frame.has_points else 0.7
    if hints.max_width > 3 and frame.fwhm > 3.5:
        softest = 0.9
    sound, noise = frame.pixels[..., None], frame.noise[..., None]
    if not is_row and frame.period == 1 and chance(rng, 0.06):
        gains = log_uniform(rng, 0.5, 1.5, 3).astype("f4")
        sound, noise = (sound + noise * white(rng, (*shape, 3))) * gains, 1.4 * noise * gains
    pixels, is_swept = sound.copy(), False
    is_thick = chance(rng, 0.08 * (frame.fwhm > 2.8) if frame.has_points else 0.22)
    is_thick = is_thick and not is_row and frame.period == 1 and not frame.has_photons
    if is_thick:
        pixels[..., 0] += damage.thick_hits(rng, noise[..., 0], frame.fwhm, frame.has_points)
    elif frame.is_rastered:
        pixels += (
            noise * damage.hot_pixels(rng, noise.shape[:2], False)[..., None] * chance(rng, 0.6)
        )
    elif chance(rng, 0.5 if frame.has_photons else 0.72):
        for channel in range(sound.shape[2]):
            pixels[..., channel] += damage.hits(rng, noise[..., channel], softest, hints.max_width)
        if chance(rng, 0.15):
            rate = log_uniform(rng, 5e-5, 0.02) if chance(rng, 0.75) else rng.uniform(0.1, 0.5)
            stuck, is_swept = rng.random(pixels.shape) < rate, rate > SWEPT_ANYWHERE
            low, high = min(0, sound.min()), sound.max()
            values = (
                rng.uniform(low, high, pixels.shape) if is_swept else pick(rng, {low: 1, high: 1})
            )
            pixels = np.where(stuck, values, pixels)
    is_cmos = not (is_thick or frame.has_photons or frame.is_rastered) and chance(rng, 0.12)
    jitter = damage.noisy_pixels(rng, sound.shape) * is_cmos
    pixels = pixels + jitter * np.median(noise)
    # A noisy pixel's usual noise goes with its excess, so its fill gains more than that alone.
    noise = least_harm(sound, noise, frame.period) * np.where(jitter == 0, 1, 0.72)
    if chance(rng, 0.75):
        gain = log_uniform(rng, 0.15, 8) if chance(rng, 0.5) else 1
        sound, pixels = (gain * sound).round(), (gain * pixels).round()
        noise = np.hypot(gain * noise, 0.6)
    if not is_row and chance(rng, 0.1):
        pixels = with_gaps(rng, pixels)
    page = Page("row" if is_row else "frame", sound, pixels, noise, frame.period, hints, True)
    page.fwhm = frame.fwhm if frame.stars >= 3 else None
    page.is_swept, page.has_wide_damage = is_swept, is_thick
    return page


def roughness(levels: Array) -> Array:
    """The least change that stands out of a picture's own detail."""
    levels = levels.astype("f4")
    detail = abs(levels - cv2.medianBlur(levels, 3).reshape(levels.shape))
    return 2 + 1.2 * cv2.blur(detail, (5, 5)).reshape(levels.shape)


def some_channels(rng: Rng, levels: Array) -> Array:
    return levels if chance(rng, 0.4) else levels.mean(2, keepdims=True).round()


def spoil(rng: Rng, page: Page, densest: float) -> None:
    """Adds impulses or specks, or neither."""
    if chance(rng, 0.1):
        page.hints.max_width = int(rng.integers(2, 13))
    widest = page.hints.max_width
    if chance(rng, 0.6 if widest else 0.17):
        side = rng.integers(2, widest + 1) if widest else pick(rng, {2: 4, 3: 3, 4: 1})
        page.pixels, page.has_specks = damage.specks(rng, page.pixels, int(side)), True
    if page.kind == "photo" and len(page.pixels) > 64 and chance(rng, 0.11):
        page.pixels = damage.impulses(rng, page.pixels, damage.patch(rng, page.pixels.shape))
        page.has_wide_damage = page.has_specks = True
    elif chance(rng, 0.47):
        rate = log_uniform(rng, 2e-5, 0.02) if chance(rng, 0.7) else log_uniform(rng, 0.01, 0.4)
        rate = rng.uniform(0.4, 0.8) if chance(rng, 0.06) else rate
        page.pixels = damage.impulses(rng, page.pixels, rate, page.is_drawing)
        page.is_swept = rate > densest


def is_noise(levels: Array, without_grain: Array) -> bool:
    """Whether grain makes up most of the fine detail in the flattest third of a picture."""

    def detail(image: Array) -> Array:
        return blur(((image - blur(image, 1.5)) ** 2).mean(2), 3)

    of_picture, whole = detail(without_grain), detail(levels)
    is_flat = whole <= np.quantile(whole, 0.35)
    return bool(of_picture[is_flat].mean() < 0.5 * whole[is_flat].mean())


def photo_page(rng: Rng, shape: Shape) -> Page:
    # Each kind's weight, and the chance that it can be damaged. A camera's JPEG seldom is.
    kinds = {photos.photo: (56, 0.9), photos.snapshot: (14, 0.2), photos.texture: (9, 0.6)}
    kinds |= {photos.night: (14, 0.8), photos.starry: (10, 0.25), photos.aerial: (4, 0.9)}
    kinds |= {photos.close_up: (14, 0.5), marks.marked: (6, 0.5)}
    maker = pick(rng, {maker: weight for maker, (weight, _) in kinds.items()})
    image = maker(rng, shape)
    if chance(rng, 0.06):
        area = rectangle(rng, shape, 0.2, 0.8)
        ink = graphics.lettering(rng, image[area].shape[:2], 1)[..., None]
        image[area] += ink * (rng.integers(2) - image[area])
    is_snapshot = maker is photos.snapshot
    image = (image if is_snapshot else photos.focused(rng, image)).clip(0, 1).astype("f4")
    is_high_iso = maker is photos.close_up and chance(rng, 0.75)
    levels = 255 * (
        photos.at_high_iso(rng, image) if is_high_iso else photos.with_grain(rng, image)
    )
    if chance(rng, 0.8 if is_snapshot else 0.5):
        levels = photos.jpeg(rng, levels, int(rng.integers(60, 100)))
    levels = levels.round() if chance(rng, 0.9) else levels
    if maker is not photos.starry or chance(rng, 0.2):
        levels = some_channels(rng, levels)
    levels = levels.astype("f4")
    is_grainy = chance(rng, GRAINY)  # Impulses in such grain look much like compressed ones.
    if is_grainy:
        levels = (levels + log_uniform(rng, 6, 45) * white(rng, levels.shape)).round().clip(0, 255)
    shows_noise = is_noise(levels, 255 * image)
    if chance(rng, 0.03):
        levels[::2] += rng.integers(1, 4)
    page = Page(maker.__name__, levels, levels, roughness(levels), shows_noise=shows_noise)
    if is_grainy and chance(rng, 0.5):
        page.pixels, page.is_swept = damage.impulses(rng, levels, log_uniform(rng, 0.01, 0.3)), True
    elif chance(rng, kinds[maker][1]):
        spoil(rng, page, SWEPT_IN_PHOTO)
    if chance(rng, 0.1):
        bar, level = slice(0, rng.integers(2, shape[0] // 2)), pick(rng, {0: 2, 255: 1})
        page.sound[bar] = page.pixels[bar] = level
    return page


def clean_photo_page(rng: Rng) -> Page:
    """A whole real photo: as it is, compressed, or as a camera's small and sharpened JPEG."""
    levels = photos.real_photo(rng)[: library.SIDE, : library.SIDE].astype("f4")
    form = pick(rng, {"plain": 2, "compressed": 2, "small": 1})
    if form == "small":
        levels = levels[::2, ::2]
        levels = levels + rng.uniform(0.3, 1) * (levels - blur(levels, 1))
    if form != "plain":
        levels = photos.jpeg(rng, levels, int(rng.integers(70, 98)))
    return Page("photo", levels, levels, roughness(levels))


def graphic_page(rng: Rng, shape: Shape) -> Page:
    kind, levels = graphics.graphic(rng, shape)
    if kind == "printed" or chance(rng, 0.3):
        levels = some_channels(rng, levels)
    page = Page(kind, levels, levels, np.full(levels.shape, 2.0))
    flat = (levels[1:] == levels[:-1]).all(2).mean()
    page.is_drawing = kind != "printed" or flat > 0.6 or len(np.unique(levels[::3])) < 8
    if not page.is_drawing:
        page.noise = np.minimum(roughness(levels), 10)
    if kind == "dither":
        page.period = pick(rng, {1: 9, 2: 1}) if levels.shape[2] == 1 else 1
    else:
        spoil(rng, page, SWEPT_ANYWHERE if page.is_drawing else SWEPT_IN_PHOTO)
    return page


def processed_page(rng: Rng, shape: Shape) -> Page:
    """Impulses that were compressed or resized after they fell."""
    zoom = log_uniform(rng, 0.6, 1.8) if chance(rng, 0.35) else 1
    source = tuple(round(side / zoom) for side in shape)
    image = photos.with_grain(rng, photos.focused(rng, photos.photo(rng, source)))
    levels = some_channels(rng, (255 * image).round())
    spoilt = damage.impulses(rng, levels, log_uniform(rng, pick(rng, {1e-3: 1, 0.015: 1}), 0.12))
    if zoom == 1:
        quality = int(rng.integers(50, 97))
        sound, pixels = (photos.compressed(image, quality) for image in (levels, spoilt))
    else:
        way = cv2.INTER_AREA if zoom < 1 else pick(rng, {cv2.INTER_CUBIC: 2, cv2.INTER_LINEAR: 1})
        sound, pixels = (
            np.atleast_3d(cv2.resize(image.clip(0, 255), shape[::-1], interpolation=way))
            .round()
            .clip(0, 255)
            for image in (levels, spoilt)
        )
    # The ringing of an impulse is damage too, wherever a fill would err less.
    return Page("processed", sound, pixels, 0.47 * roughness(sound), has_specks=True)


def demosaiced_page(rng: Rng, shape: Shape) -> Page:
    """A camera's picture, whose hot pixels were developed with it."""
    image = photos.photo(rng, shape, log_uniform(rng, 0.5, 8))
    if chance(rng, 0.4):  # Detail that is too fine for the mosaic gives false colours, which stay.
        image = image + log_uniform(rng, 0.3, 1.5) * (image - blur(image, 0.9))
    if chance(rng, 0.4):  # Highlights have passed through the lens, and stay.
        image = image + blur(
            photos.lights(rng, shape, log_uniform(rng, 1e-4, 3e-3)), rng.uniform(0.6, 1.4)
        )
    image = image.clip(0, 2)
    # In a strong colour one channel is dark, and its hot pixels spread widely.
    if chance(rng, 0.3):
        image = image * rng.permutation([1, rng.uniform(0.3, 1), rng.uniform(0.05, 0.4)])
    colours = np.tile(frames.BAYER, shape)[: shape[0], : shape[1], None]
    gamma = pick(rng, {1: 1, 2.2: 2})
    light = np.take_along_axis(image, colours, 2)[..., 0] ** gamma * log_uniform(rng, 0.02, 0.8)
    light = light + log_uniform(rng, 1e-3, 0.02)
    raw = light + log_uniform(rng, 1e-4, 0.02) * white(rng, shape)
    hot, count = raw.copy(), damage.count_at(rng, shape, log_uniform(rng, 5e-5, 1e-3))
    hot[scatter(rng, shape, count)] += log_uniform(rng, 0.04, 1, count) * chance(rng, 0.85)
    ways = cv2.COLOR_BayerRGGB2RGB, cv2.COLOR_BayerRGGB2RGB_VNG, cv2.COLOR_BayerRGGB2RGB_EA
    way, quality = rng.choice(ways), int(rng.integers(75, 99)) * chance(rng, 0.4)
    smoothing, sharpening = (
        rng.uniform(0.3, 2.2) * chance(rng, 0.7),
        rng.random() * chance(rng, 0.5),
    )
    # A camera interpolates the light itself, so its curve makes bright crosses on a dark ground.
    is_linear = way != cv2.COLOR_BayerRGGB2RGB_VNG and chance(rng, 0.6)
    suppression = pick(rng, {1: 2, 3: 1, 5: 1})
    step = 257 if way != cv2.COLOR_BayerRGGB2RGB_VNG and chance(rng, 0.3) else 1
    is_grey = chance(rng, 0.15)

    def develop(mosaic: Array) -> Array:
        before, after, fine = (1, gamma, 257) if is_linear else (gamma, 1, step)
        levels = (255 * fine * mosaic.clip(0, 1) ** (1 / before)).round()
        rgb = cv2.cvtColor(levels.astype("u1" if fine == 1 else "u2"), way).astype("f4") / fine
        rgb = 255 * (rgb / 255) ** (1 / after)
        grey = (rgb @ np.array([0.3, 0.59, 0.11], "f4"))[..., None]
        colour = blur(cv2.medianBlur(rgb - grey, suppression), smoothing)
        rgb = grey + sharpening * (grey - blur(grey, 1)) + (0 if is_grey else colour)
        return (
            photos.compressed(rgb, quality)
            if quality
            else (rgb * step).round().clip(0, 255 * step) / step
        )

    # A good camera keeps a highlight round, where these ways of demosaicing make it ragged.
    points, count = np.zeros((*shape, 1), "f4"), int(rng.integers(1, 8)) * chance(rng, 0.6)
    points[scatter(rng, shape, count)] = log_uniform(rng, 30, 220, (count, 1))
    width = rng.uniform(0.75, 1.3)
    glints = (blur(points, width) * 2 * np.pi * width**2 * step).round() / step
    sound, pixels = ((develop(mosaic) + glints).clip(0, 255) for mosaic in (raw, hot))
    noise = 0.6 * roughness(sound)
    page = Page("demosaiced", sound, pixels, noise, has_specks=(hot > raw).any())
    page.shows_noise = is_noise(sound, develop(light) + glints)
    return page


def film_page(rng: Rng, shape: Shape) -> Page:
    """A scan. Its dust stays, but the user is told of it."""
    scan = film.film(rng, shape)
    noise = roughness(scan.sound)
    is_dusty = np.mean(abs(scan.pixels - scan.sound) > 3 * noise) > DUSTY
    return Page("film", scan.pixels, scan.pixels, noise, is_dusty=bool(is_dusty))


def ramp_page(rng: Rng, shape: Shape) -> Page:
    """An even slope without noise, and with gaps. Beside those the background is one-sided."""
    y, x = coordinates(shape)
    slopes = rng.integers(-3, 4, 2) if chance(rng, 0.5) else rng.normal(0, 1.5, 2)
    levels = (slopes[0] * y + slopes[1] * x)[..., None].round().astype("f4")
    page = Page("ramp", levels, levels, np.full(levels.shape, 2.0 + abs(slopes).sum()))
    if chance(rng, 0.5):
        page.pixels = damage.impulses(rng, levels, log_uniform(rng, 1e-4, 2e-3))
    page.pixels, page.is_frame = with_gaps(rng, page.pixels), True
    return page


def page(seed: int) -> Page:
    rng = np.random.default_rng([2, seed])
    makers = {frame_page: 62, photo_page: 46, graphic_page: 25, ramp_page: 0.6}
    maker = pick(rng, makers | {processed_page: 5, demosaiced_page: 14, film_page: 8})
    # What a photo's flat regions say of the rest shows only in a wide view.
    wide = 1.8 if maker is photo_page else 0.8
    low, high = pick(rng, {(16, 64): 1, (80, 160): 7.5, (200, 380): wide})
    made: Page = maker(rng, tuple(int(side) for side in rng.integers(low, high, 2)))
    if not made.is_frame and chance(rng, 0.03):
        made.pixels = with_gaps(rng, made.pixels)
    if chance(rng, 0.12):
        made.hints.is_frame = made.is_frame
    return made
