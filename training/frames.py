"""Sound frames of detectors: light that has passed through optics, and the noise of counting it."""

from dataclasses import dataclass

import cv2
import numpy as np
from scipy.special import erf, j1

from . import marks, photos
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
    rectangle,
    scatter,
    white,
)

FINE = 4  # Stars are placed to this fraction of a pixel.
STAMP = 12  # The reach of a star, in pixels.
BAYER = np.array([[0, 1], [1, 2]])
X_TRANS = np.array(
    [["RGB".index(c) for c in row] for row in "GGRGGB GGBGGR BRGRBG GGBGGR GGRGGB RBGBRG".split()]
)


@dataclass
class Frame:
    pixels: Array
    noise: Array  # The standard deviation of each pixel.
    fwhm: float
    stars: int = 0  # How many show the FWHM.
    has_points: bool = False  # Whether any real detail is as small as the optics allow.
    period: int = 1
    has_photons: bool = False  # Whether single photons stand out as spikes.
    is_rastered: bool = False  # Measured point by point, so that no track crosses it.


def point_spread(rng: Rng, fwhm: float) -> Array:
    """The image of a point at each of FINE × FINE places in a pixel."""
    side = (2 * STAMP + 2) * FINE
    y, x = (np.mgrid[:side, :side].astype("f4") - side / 2 + 0.5) / FINE
    angle = rng.uniform(0, np.pi)
    along, across = x * np.cos(angle) + y * np.sin(angle), y * np.cos(angle) - x * np.sin(angle)
    stretch = log_uniform(rng, 1, 1.25) if chance(rng, 0.6) else 1
    if chance(rng, 0.08):  # Astigmatism, or a mount that shook.
        stretch = log_uniform(rng, 1.4, 3.5)
    elif chance(rng, 0.05):  # A mount that drifted draws each star out into a short line.
        along = (abs(along) - rng.uniform(0.5, 3)).clip(0)
    r = np.hypot(along / stretch, across) / fwhm + 1e-6
    # A narrow star without wings is the most like a hit.
    narrow = {"gauss": 6, "moffat": 4, "airy": 5}
    wide = {"gauss": 3, "moffat": 4, "airy": 2, "defocused": 0.3 * (fwhm > 3)}
    match pick(rng, narrow if fwhm < 2 else wide):
        case "gauss":
            spread = np.exp(-2.773 * r**2)
        case "moffat":
            beta = rng.uniform(1.8, 4.5)
            spread = (1 + 4 * (2 ** (1 / beta) - 1) * r**2) ** -beta
        case "airy":
            spread = (2 * j1(3.233 * r) / (3.233 * r)) ** 2
        case _:
            spread = np.exp(-(((r - 0.6) / 0.4) ** 2))
    if chance(rng, 0.5 if fwhm < 2 else 0.15):  # Scattered light, and charge that has diffused.
        spread = spread + log_uniform(rng, 0.005, 0.15) * np.exp(-r / rng.uniform(0.6, 2))
    if chance(rng, 0.15):
        spikes = np.exp(-2.773 * (np.minimum(abs(along), abs(across)) / fwhm) ** 2)
        spread = spread + log_uniform(rng, 0.003, 0.05) * spikes / (1 + r)
    spread = spread * (1 - (x**2 + y**2) / STAMP**2).clip(0) ** 0.7
    # A pixel can respond less at its edges than at its centre.
    edge = rng.uniform(0.2, 1) if chance(rng, 0.35) else 1
    response = np.array([edge, *[1] * (FINE - 2), edge], "f4")
    binned = cv2.sepFilter2D(spread.astype("f4"), -1, response, response)
    stamps = [
        binned[FINE // 2 + i :: FINE, FINE // 2 + j :: FINE][: 2 * STAMP + 1, : 2 * STAMP + 1]
        for i in range(FINE)
        for j in range(FINE)
    ]
    return np.array(stamps) / np.max(stamps)


def measured_width(stamps: Array, optical: float) -> float:
    """The FWHM that one would measure on the frame. Pixels and halos widen a narrow star, so it is
    that of the Gaussian which falls as steeply as the best centred star does on its narrow side."""
    if optical > 2.5:
        return float(np.hypot(optical, 0.68))
    core = stamps[stamps[:, STAMP, STAMP].argmax(), STAMP - 1 : STAMP + 2, STAMP - 1 : STAMP + 2]
    shares = ((core + core[::-1, ::-1]) / 2 / core[1, 1]).ravel()[:4].clip(1e-4, 0.9)
    squared_distances = np.array([2, 1, 2, 1])
    return float(np.sqrt(-2.773 * squared_distances / np.log(shares)).min())


def stars(rng: Rng, shape: Shape, stamps: Array, peaks: Array) -> Array:
    light = np.zeros((shape[0] + 2 * STAMP, shape[1] + 2 * STAMP), "f4")
    rows, cols = scatter(rng, shape, len(peaks))
    if chance(rng, 0.2):
        rows, cols = (rng.normal(n / 2, n / 6, len(peaks)).astype(int) % n for n in shape)
    which = rng.integers(len(stamps), size=len(peaks))
    for row, col, index, peak in zip(rows, cols, which, peaks.astype("f4"), strict=True):
        light[row : row + 2 * STAMP + 1, col : col + 2 * STAMP + 1] += peak * stamps[index]
    return light[STAMP:-STAMP, STAMP:-STAMP]


def through(light: Array, stamp: Array) -> Array:
    core = stamp[STAMP - 5 : STAMP + 6, STAMP - 5 : STAMP + 6]
    return cv2.filter2D(light.astype("f4"), -1, core / core.sum()).clip(0)


def galaxies(rng: Rng, shape: Shape) -> Array:
    y, x = coordinates(shape)
    light = np.zeros(shape, "f4")
    for _ in range(rng.integers(1, 6)):
        dy, dx = y - rng.uniform(0, shape[0]), x - rng.uniform(0, shape[1])
        r = np.hypot(dy + rng.normal(0, 0.5) * dx, dx * log_uniform(rng, 0.4, 2.5))
        size = log_uniform(rng, 1, 60)
        arms = 1 + rng.uniform(0, 0.4) * np.sin(r / log_uniform(rng, 1.5, 10))
        light += log_uniform(rng, 3, 500) * np.exp(-((r / size) ** rng.uniform(0.5, 1.5))) * arms
    return light * np.exp(rng.uniform(0, 0.5) * fractal(rng, shape, 2, 0.4))


def ridges(distance: Array, fwhm: float) -> Array:
    """A Gaussian line, integrated over each pixel."""
    width = fwhm / 1.665
    return (erf((distance + 0.5) / width) - erf((distance - 0.5) / width)) / 2


def slitlets(rng: Rng, shape: Shape) -> Array:
    """The even bands of a mask's slits or of an image slicer, with abrupt and narrow gaps."""
    heights = rng.integers(2, rng.integers(5, 30), shape[0])
    levels = np.exp(rng.normal(0, rng.uniform(0.2, 1.2), shape[0]))
    levels[::2] *= log_uniform(rng, 0.003, 0.5)
    bands = levels.repeat(heights)[: shape[0], None].astype("f4")
    return blur(bands, rng.uniform(0.3, 1.3))


def spectra(rng: Rng, shape: Shape, fwhm: float) -> Array:
    """Traces or echelle orders, with lines of emission and absorption, and the sky's lines."""
    y, x = coordinates(shape)
    spacing = log_uniform(rng, 3 * fwhm + 2, pick(rng, {50: 1, 300: 1}))
    across = y + rng.normal(0, 0.03) * x + rng.normal(0, 5e-5) * x**2 + rng.uniform(0, spacing)
    order = (across // spacing).astype(int) % 16
    length, crowding = shape[1], log_uniform(rng, 0.02, 0.15)
    lines = log_uniform(rng, 0.3, 30, (16, length)) * (rng.random((16, length)) < crowding)
    lines = cv2.GaussianBlur(lines.astype("f4"), (31, 1), max(fwhm, 1.7) / 2.2)
    tints = {"arc": 0.01 + lines, "emission": 1 + lines, "absorption": np.exp(-lines)}
    tint = tints[pick(rng, dict.fromkeys(tints, 1))] * log_uniform(rng, 0.4, 1, (16, 1))
    distance = across % spacing - spacing / 2
    profile = ridges(distance, max(fwhm, 1.5) * log_uniform(rng, 1, 2))
    if chance(rng, 0.4):
        profile = profile + log_uniform(rng, 0.02, 0.5) * np.exp(-abs(distance) / (3 * fwhm))
    if chance(rng, 0.3):
        profile = blur((abs(distance) < spacing * rng.uniform(0.1, 0.4)).astype("f4"), fwhm / 2.3)
    light = log_uniform(rng, 3, 1500) * profile * tint[order, np.arange(length)]
    if chance(rng, 0.45):  # A long slit across a galaxy: uneven streaks, with knots of emission.
        streaks = np.exp(fractal(rng, (shape[0], 1), max(fwhm, 2), 0.4) * rng.uniform(0.3, 1.5))
        knots = cv2.resize(np.exp(clouds(rng, (shape[0], length // 4 + 2), 4)), shape[::-1])
        light = log_uniform(rng, 1, 100) * streaks * (1 + rng.random() * knots)
        light = blur(light, max(fwhm, 1.5) / 2.5)
    elif chance(rng, 0.25):
        light = log_uniform(rng, 3, 1000) * slitlets(rng, shape) * tint[0] ** rng.random()
    if chance(rng, 0.4):
        bent = x + rng.normal(0, 0.02) * y + rng.normal(0, 1e-4) * y**2
        sky = np.interp(bent, np.arange(length), lines[0], period=length)
        light = light + log_uniform(rng, 1, 200) * (sky + 0.05)
    return light


def shadows(rng: Rng, shape: Shape) -> Array:
    """The transmission of objects with hard edges, as in a radiograph."""
    y, x = coordinates(shape)
    depth = np.zeros(shape, "f4")
    for _ in range(rng.integers(1, 6)):
        dy, dx = y - rng.uniform(0, shape[0]), x - rng.uniform(0, shape[1])
        size, tilt = log_uniform(rng, 4, 90), rng.normal(0, 0.4) * chance(rng, 0.7)
        bodies = {
            "ball": np.sqrt((1 - (dy**2 + dx**2) / size**2).clip(0)),
            "disc": np.hypot(dy, dx) < size,
            "bar": abs(dx + tilt * dy) < size / 2,
            "sinusoid": abs(dx + 30 * np.sin(dy / 50)) < size / 4,
        }
        depth += log_uniform(rng, 0.1, 5) * bodies[pick(rng, dict.fromkeys(bodies, 1))]
    return np.exp(-depth)


def scattering(rng: Rng, shape: Shape, sky: float) -> Array:
    """Rings or a power law around the shadow of a beam stop, whose edge the optics do not blur."""
    y, x = coordinates(shape)
    dy, dx = y - rng.uniform(0.2, 0.8) * shape[0], x - rng.uniform(0.2, 0.8) * shape[1]
    r, stop = np.hypot(dy, dx), log_uniform(rng, 3, 25)
    light = log_uniform(rng, 30, 1e6) * (stop / np.maximum(r, stop)) ** rng.uniform(1, 4.5)
    light = light * (1 + rng.uniform(0, 3) * np.cos(r / log_uniform(rng, 2, 15)) ** 8)
    hidden = (r < stop) | (abs(dx + rng.normal(0, 0.5) * dy) < 2) & (dy > 0) & chance(rng, 0.4)
    return blur(np.where(hidden, sky, light).astype("f4"), rng.uniform(0, 0.7) * chance(rng, 0.5))


def cells(rng: Rng, shape: Shape) -> Array:
    """Stained tissue: bodies with membranes, fibres and granules."""
    field = clouds(rng, shape, log_uniform(rng, 4, 30))
    bodies = (field > rng.uniform(0, 1.3)) + rng.uniform(0, 2) * np.exp(-((field / 0.12) ** 2))
    return bodies * np.exp(rng.uniform(0.1, 1) * fractal(rng, shape, log_uniform(rng, 1, 4), 0.3))


def membranes(rng: Rng, shape: Shape) -> Array:
    """Cells as an ion beam or a laser scans them: walls a pixel or two thick, and grainy."""
    is_open = rng.random(shape) > log_uniform(rng, 0.003, 0.03)
    is_open[0, 0] = False
    _, owners = cv2.distanceTransformWithLabels(is_open.astype("u1"), cv2.DIST_L2, 5)
    walls = (owners != np.roll(owners, 1, 0)) | (owners != np.roll(owners, 1, 1))
    stain = np.exp(rng.normal(0, log_uniform(rng, 0.15, 2.2), owners.max() + 1))[owners]
    is_sparse = chance(rng, 0.35)
    if is_sparse:  # A marker that few cells have.
        stain *= np.where(rng.random(owners.max() + 1) < log_uniform(rng, 0.01, 0.2), 1, 1e-3)[
            owners
        ]
    if chance(rng, 0.5):  # A marker that gathers in patches leaves short, bright arcs.
        walls = walls * np.exp(rng.uniform(0.4, 1.1) * clouds(rng, shape, rng.uniform(2.5, 7)))
    light = blur((stain * (walls + log_uniform(rng, 0.03, 2))).astype("f4"), rng.uniform(0.2, 0.8))
    light *= np.exp(rng.uniform(0.1, 0.6) * fractal(rng, shape, 1, 0.3))
    return light / np.quantile(light, 0.998 if is_sparse else 0.97)


def everyday_scene(rng: Rng, shape: Shape) -> Array:
    """What a camera for machine vision or surveillance sees, in linear light or under a curve."""
    image = marks.marked(rng, shape) if chance(rng, 0.15) else photos.photo(rng, shape)
    grey: Array = photos.focused(rng, image).mean(2).clip(0)
    return grey ** rng.uniform(1, 2.2)


def scene(rng: Rng, shape: Shape, sky: float, unit: float, frame: Frame) -> Array:
    """The light above the sky. `unit` is about the sky's noise."""
    stamps = point_spread(rng, frame.fwhm)
    if chance(rng, 0.3):  # The width changes across the field, and with a star's colour.
        stamps = np.vstack([stamps, point_spread(rng, frame.fwhm * rng.uniform(1, 1.3))])
    # Undersampled stars are the hardest to tell from hits.
    kinds = {"sky": 23 if frame.fwhm < 2 else 11, "spectra": 8, "shadows": 3, "scattering": 1.2}
    kind = pick(rng, kinds | {"cells": 2.5, "photo": 3, "blank": 5.5, "membranes": 2.2})
    frame.fwhm = measured_width(stamps, frame.fwhm)
    light = np.zeros(shape, "f4")
    if kind == "sky" or kind in ("cells", "scattering", "spectra") and chance(rng, 0.3):
        count = int(log_uniform(rng, 2e-5, 0.03) * light.size) + 1
        peaks = log_uniform(rng, 2, log_uniform(rng, 50, 2e4), count)
        if chance(rng, 0.5):
            peaks = (2 * rng.random(count) ** -rng.uniform(1, 2)).clip(0, 3e4)
        elif chance(rng, 0.2):
            peaks = peaks[: max(1, int(light.size / frame.fwhm**2 / 25))] ** 0.2 * log_uniform(
                rng, 3, 300
            )
        light += unit * stars(rng, shape, stamps, peaks)
        frame.stars, frame.has_points = int((peaks > 15).sum()), True
    match kind:
        case "sky":
            extended = np.zeros(shape, "f4")
            if chance(rng, 0.35):
                extended += galaxies(rng, shape)
            if chance(rng, 0.25):
                extended += log_uniform(rng, 0.5, 40) * np.exp(0.7 * fractal(rng, shape, 3, 0.8))
            if chance(rng, 0.15):
                extended += log_uniform(rng, 0.2, 10) * rng.pareto(1.5, shape).clip(0, 300)
            light += unit * through(extended, stamps[0])
        case "spectra":
            light += unit * spectra(rng, shape, frame.fwhm)
        case "shadows":
            beam = log_uniform(rng, 50, 5e4) * np.exp(0.1 * clouds(rng, shape, 60))
            light += through(beam * shadows(rng, shape), stamps[0])
        case "scattering":
            light += scattering(rng, shape, sky)
        case "cells":
            light += unit * log_uniform(rng, 1, 200) * through(cells(rng, shape), stamps[0])
            frame.has_points = True
        case "membranes":
            light += unit * log_uniform(rng, 3, 100) * membranes(rng, shape)
            frame.fwhm, frame.has_points, frame.is_rastered = 1.5, True, True
            sky = min(sky, log_uniform(rng, 0.1, 3000))
        case "photo":
            grey = everyday_scene(rng, shape)
            if chance(rng, 0.7):  # A monochrome camera draws wires and glints as sharply as hits.
                frame.fwhm = min(frame.fwhm, 1.5)
            else:
                grey = blur(grey, frame.fwhm / 3.5)
            light += unit * log_uniform(rng, 5, 3000) * grey
            frame.has_points = True
    return light + sky * rng.uniform(0, 0.3) * np.tanh(clouds(rng, shape, 100)) + sky


def colour_filters(rng: Rng, shape: Shape, period: int) -> Array:
    """The colour of each pixel of a mosaic."""
    pattern = np.roll(BAYER if period == 2 else X_TRANS, rng.integers(6, size=2), (0, 1))
    return np.tile(pattern, (shape[0] // period + 1, shape[1] // period + 1))[
        : shape[0], : shape[1]
    ]


def mosaic(rng: Rng, light: Array, colours: Array, frame: Frame) -> Array:
    """The light through colour filters: that of the scene in changing colours, or of a photo."""
    shape = light.shape
    if chance(rng, 0.45):
        coloured = blur(photos.photo(rng, shape), rng.uniform(0.3, 1.2)).clip(0) ** 2.2
        coloured = coloured * log_uniform(rng, 100, 3e4)
        frame.stars, frame.has_points = 0, True
    else:
        sky = np.median(light)
        tint = np.exp(0.4 * np.dstack([clouds(rng, shape, 14) for _ in range(3)]))
        coloured = np.minimum(light, sky)[..., None] + (light - sky).clip(0)[..., None] * tint
    coloured = coloured * log_uniform(rng, 0.2, 1, 3)
    return np.take_along_axis(coloured, colours[..., None], 2)[..., 0]


def read_out(rng: Rng, light: Array, read: float) -> tuple[Array, Array]:
    """The counts of a detector, and their variance."""
    shape = light.shape
    response = log_uniform(rng, 1e-4, 0.03) * (read > 0)
    counts = rng.poisson(light.clip(0, 1e9)).astype("f4")
    variance = light + (response * light) ** 2
    if chance(rng, 0.07 if read else 0.2):  # Electron multiplication, or bursts of ions.
        counts, variance = rng.gamma(counts).astype("f4"), variance + light
    elif read and chance(rng, 0.3):  # A scintillator spreads each particle over several pixels.
        spread, gain = log_uniform(rng, 0.6, 2), log_uniform(rng, 1, 6)
        if chance(rng, 0.6):  # Most of their light falls near, and some far.
            grain = blur(white(rng, shape), spread) + blur(white(rng, shape), 3 * spread)
            deviation = rng.uniform(1, 4) * np.sqrt(light + read**2)
            glow, more = grain / grain.std() * deviation, deviation**2
        else:
            glow = blur(counts - light.astype("f4"), spread) * gain * 3.5 * spread
            more = gain**2 * light
        counts, variance = counts + glow, variance + more
    deviation = np.full(shape, read, "f4")
    if chance(rng, 0.15):  # Each pixel of a CMOS sensor has its own amplifier.
        deviation *= np.exp(rng.uniform(0.03, 0.15) * white(rng, shape))
    if chance(rng, 0.1):  # Or each column has.
        deviation *= np.exp(0.25 * clouds(rng, (1, shape[1]), log_uniform(rng, 1, 30)))
    if chance(rng, 0.15):
        edge = rng.integers(shape[1])
        deviation[:, edge:] *= log_uniform(rng, 1, 10)
        counts[:, edge:] += read * rng.normal(0, 10)
    counts = counts * (1 + response * white(rng, shape)) + deviation * white(rng, shape)
    for stripes in (shape[0], 1), (1, shape[1]):
        counts += read * log_uniform(rng, 0.05, 1) * white(rng, stripes) * chance(rng, 0.35)
    return counts, variance + deviation**2


def bled(counts: Array, full: float) -> Array:
    """Charge that a pixel cannot hold runs up and down its column, and fills the pixels there."""
    result = counts.clip(None, full)
    spills = (counts - result) / 2
    for col in np.flatnonzero(spills.any(0)):
        for rows in slice(None), slice(None, None, -1):
            column = result[rows, col]
            # The charge in transit is a queue, which each pixel's room shortens.
            balance = np.cumsum(spills[rows, col] - (full - column))
            carried = balance - np.minimum.accumulate(balance.clip(None, 0))
            column += spills[rows, col] - np.diff(carried, prepend=0)
    return result


def flaws(rng: Rng, counts: Array, noise: Array) -> Array:
    """What a plain repair leaves alone: bad columns, overscan, saturation and clipping."""
    level, usual = float(np.median(counts)), float(np.median(noise))
    for _ in range(rng.integers(1, 6) * chance(rng, 0.15)):
        left, top = rng.integers(counts.shape[1]), rng.integers(-len(counts), len(counts) // 2 + 1)
        column = counts[max(top, 0) :, left : left + rng.choice([1, 1, 1, 2, 3])]
        column += usual * log_uniform(rng, 2, 300) * rng.choice([1, 1, -0.3])
    if chance(rng, 0.08):
        border = counts[:, : rng.integers(2, 30)]
        border[:] = level - usual * log_uniform(rng, 3, 100) + usual * white(rng, border.shape) / 2
    if chance(rng, 0.05):
        counts[rectangle(rng, counts.shape, 0.1, 0.7)] = level - usual * log_uniform(rng, 1, 100)
    full = max(counts.max() / log_uniform(rng, 1.5, 30), level + 60 * usual)
    if chance(rng, 0.15):
        counts = bled(counts, full) if chance(rng, 0.6) else counts.clip(None, full)
    if chance(rng, 0.08):
        counts = counts.clip(level + usual * rng.uniform(-1.5, 1), None)
    return counts


def surface(rng: Rng, shape: Shape) -> Frame:
    """A height or depth map, speckle, or a plain ramp: no light, and maybe no noise."""
    y, x = coordinates(shape)
    pixels = (rng.normal(0, 2) * y + rng.normal(0, 2) * x).astype("f4")
    if chance(rng, 0.6):
        finest, slope = log_uniform(rng, 1, 30), rng.uniform(0.3, 1.6)
        pixels += log_uniform(rng, 5, 3000) * fractal(rng, shape, finest, slope)
    for _ in range(rng.integers(6) * chance(rng, 0.4)):
        pixels[rectangle(rng, shape, 0.1, 0.7)] += rng.normal(0, 200)
    noise = np.full(shape, log_uniform(rng, 0.05, 10) * chance(rng, 0.6), "f4")
    pixels += noise * white(rng, shape)
    if chance(rng, 0.15):
        looks, mean = rng.choice([1, 2, 4, 10]), 300 * np.exp(0.5 * fractal(rng, shape, 4, 0.7))
        pixels, noise = mean * rng.gamma(looks, 1 / looks, shape), 1.5 * mean / looks**0.5
    rough = cv2.blur(abs(cv2.Laplacian(pixels.astype("f4"), -1)), (5, 5)) / 3
    return Frame(pixels.astype("f4"), np.maximum(noise, rough) + 0.4, 3.0)


def few_photons(rng: Rng, shape: Shape) -> Frame:
    """An electron-multiplying CCD or a mass cytometer. Each photon or ion is a spike of a random
    height, far above the read noise, and is the signal."""
    made = Frame(np.zeros(shape), np.zeros(shape), log_uniform(rng, 1.5, 5), has_photons=True)
    structure = scene(rng, shape, 0, 1, made).clip(0)
    light = log_uniform(rng, 0.3, 8) * structure / (np.quantile(structure, 0.99) + 1e-3)
    # Fewer photons than this, spread evenly, could not be told from hot pixels.
    light = light.clip(0, 300) + log_uniform(rng, 0.04, 0.4)
    gain = log_uniform(rng, 6, 150)
    counts = gain * rng.gamma(rng.poisson(light))
    read = rng.uniform(0.7, 4) * chance(rng, 0.75)
    made.pixels = (counts + read * white(rng, shape)).astype("f4")
    made.noise, made.stars = (gain * np.sqrt(2 * light + 6)).astype("f4"), 0
    return made


def frame(rng: Rng, shape: Shape) -> Frame:
    if chance(rng, 0.08):
        return surface(rng, shape)
    if chance(rng, 0.025):
        return few_photons(rng, shape)
    is_counting = chance(rng, 0.22)
    read = 0 if is_counting else log_uniform(rng, 0.7, 35)
    sky = log_uniform(rng, 0.003, 3000) if is_counting else log_uniform(rng, 0.5, 2e4)
    fwhm = log_uniform(rng, 0.98, 2) if chance(rng, 0.38) else log_uniform(rng, 1.8, 7)
    made = Frame(np.zeros(shape), np.zeros(shape), fwhm)
    light = scene(rng, shape, sky, np.sqrt(sky + read**2) + 0.3, made)
    if chance(rng, 0.18):
        made.period = pick(rng, {2: 4, 6: 1})
        colours = colour_filters(rng, shape, made.period)
        light = mosaic(rng, light, colours, made)
    counts, variance = read_out(rng, light, read)
    noise = np.sqrt(variance.clip(0) + 1.5)
    if made.period > 1 and chance(rng, 0.4):  # White balance scales each colour's noise too.
        gains = log_uniform(rng, 1, 3, 3)[colours]
        counts, noise = counts * gains, noise * gains
    if made.period == 1 and chance(rng, 0.12):  # Resampling correlates the noise.
        sigma = rng.uniform(0.35, 0.9)
        counts, noise = blur(counts, sigma), noise / max(1, 2.5 * sigma)
        made.fwhm = float(np.hypot(fwhm, 2.355 * sigma))
    made.pixels, made.noise = flaws(rng, counts, noise).astype("f4"), noise.astype("f4")
    return made


def spectrum(rng: Rng, length: int) -> Frame:
    """One row: bands and lines on a continuum."""
    x, fwhm = np.arange(length), log_uniform(rng, 2.2, 15)
    base = log_uniform(rng, 5, 1e4)
    light = base * np.exp(rng.uniform(0, 0.4) * clouds(rng, (1, length), 300)[0])
    for _ in range(int(log_uniform(rng, 1, length / 15))):
        band = ridges(x - rng.uniform(0, length), fwhm * log_uniform(rng, 1, 3))
        if chance(rng, 0.8):
            light = light + log_uniform(rng, 5, 3000) * base**0.5 * band
        else:
            light = light * np.exp(-2 * band)
    read = log_uniform(rng, 0.1, 10)
    pixels = rng.poisson(light) + read * rng.normal(size=length)
    return Frame(pixels[None].astype("f4"), np.sqrt(light + read**2)[None].astype("f4"), fwhm)
