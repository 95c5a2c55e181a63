"""Damage: what particles and bad pixels add to a frame, and what spoils a picture."""

import cv2
import numpy as np

from .draws import (
    Array,
    Rng,
    Shape,
    blur,
    chance,
    coordinates,
    log_uniform,
    pick,
    scatter,
    wander,
    white,
)

FINE = 3


def count_at(rng: Rng, shape: Shape, rate: float) -> int:
    return max(1, int(rng.poisson(rate * shape[0] * shape[1])))


def tracks(rng: Rng, shape: Shape, diffusion: float, is_crowded: bool) -> Array:
    """Cosmic rays of uneven charge, which spreads by `diffusion` pixels in the silicon."""
    fine = (FINE * shape[0], FINE * shape[1])
    longest = log_uniform(rng, 1.5, 40)
    diffusion = min(diffusion, 0.15 * longest)  # Nothing but soft, round spots would be stars.
    most = 0.1 / longest**0.6
    density = log_uniform(rng, 2e-3, 0.2)
    if is_crowded:
        density = log_uniform(rng, 0.1, 1) if chance(rng, 0.6) else rng.uniform(0.8, 2.2)
    count = count_at(rng, shape, most * density)
    lengths = 1 + (FINE * rng.exponential(longest / 3, count).clip(0, 120)).astype(int)
    is_grazing = (np.arange(count) < 2) & chance(rng, 0.12)
    lengths = np.where(is_grazing, FINE * rng.integers(20, 130, count), lengths)
    which = np.repeat(np.arange(count), lengths)
    along = np.arange(len(which)) - np.repeat(np.cumsum(lengths) - lengths, lengths)
    angle = rng.uniform(0, 2 * np.pi, count)
    is_aligned = rng.random(count) < np.where(is_grazing, 0.6, 0.15)
    angle = np.where(is_aligned, np.pi / 2 * rng.integers(4, size=count), angle)
    angle = angle[which] + (rng.normal(0, 0.03, count) * (rng.random(count) < 0.15))[which] * along
    starts = scatter(rng, fine, count)
    rows = (starts[0][which] + along * np.sin(angle)).astype(int) % fine[0]
    cols = (starts[1][which] + along * np.cos(angle)).astype(int) % fine[1]
    # A particle that falls steeply leaves its whole charge in a short track.
    charges = np.exp(rng.normal(0, rng.uniform(0.2, 1.2), count))
    charges *= 1 + rng.uniform(0, 4) / lengths
    charges = charges[which] * np.exp(rng.normal(0, rng.uniform(0.1, 0.8), len(which)))
    charge = np.zeros(fine, "f4")
    np.add.at(charge, (rows, cols), FINE * charges)
    if diffusion == 0:  # Whole pixels, as other simulators draw tracks.
        struck = cv2.resize(charge, shape[::-1], interpolation=cv2.INTER_AREA) > 0
        return struck * rng.uniform(rng.uniform(0.1, 0.9), 1.4, shape).astype("f4")
    return cv2.resize(blur(charge, FINE * diffusion), shape[::-1], interpolation=cv2.INTER_AREA)


def along_rows(rng: Rng, shape: Shape, diffusion: float) -> Array:
    """Tracks of an even charge that run nearly along the rows, as a spectrum's orders do."""
    charge = np.zeros((FINE * shape[0], FINE * shape[1]), "f4")
    count = count_at(rng, shape, log_uniform(rng, 5e-5, 1.5e-3))
    for row, col in zip(*scatter(rng, charge.shape, count), strict=True):
        length = FINE * log_uniform(rng, 3, 40)
        end = int(col + length), int(row + length * rng.normal(0, 0.12))
        cv2.line(charge, (int(col), int(row)), end, FINE * log_uniform(rng, 0.5, 2))
    charge = cv2.resize(blur(charge, FINE * diffusion), shape[::-1], interpolation=cv2.INTER_AREA)
    return charge * np.exp(rng.uniform(0.03, 0.3) * white(rng, shape))


def thick_hits(rng: Rng, noise: Array, fwhm: float, has_points: bool) -> Array:
    """What is added to a thick CCD, where charge spreads the more, the deeper it was freed: muons'
    straight tracks that widen, electrons' curling ones, spots, and alpha particles' round discs."""
    shape = noise.shape
    fine = np.array([FINE * shape[1], FINE * shape[0]])
    widest = rng.uniform(0.5, min(1.15, 0.25 * fwhm) if has_points else 1.15)
    spreads = np.linspace(0.2, widest, 4)
    layers = np.zeros((len(spreads), *fine[::-1]), "f4")
    reach = log_uniform(rng, 8, 70)
    for _ in range(1 + count_at(rng, shape, log_uniform(rng, 3e-5, 1.5e-3))):
        kind, start = pick(rng, {"muon": 4, "electron": 3, "spot": 3}), rng.uniform(0, fine)
        length = {
            "muon": 4 + rng.exponential(reach),
            "electron": 3 + rng.exponential(10),
            "spot": 1,
        }
        steps = int(FINE * length[kind])
        path = wander(rng, start, steps, 1, 0 if kind == "muon" else rng.uniform(0.08, 0.35))
        depth = np.linspace(0, 1, steps) ** 0.5
        if kind != "muon":
            depth = (rng.random() + rng.normal(0, 0.3) * depth).clip(0, 1)
        if kind == "spot" and has_points:  # A wider one would be a faint star.
            depth = depth * 0.5
        charges = np.exp(rng.normal(0, 0.5) + rng.normal(0, rng.uniform(0.2, 0.7), steps))
        charges *= {"muon": 1, "electron": np.linspace(1, 4, steps), "spot": 4}[kind]
        if kind == "electron":  # It loses most of its energy where it stops.
            charges[-FINE:] *= log_uniform(rng, 1, 8)
        cols, rows = (path.astype(int) % fine).T
        np.add.at(layers, ((depth * (len(spreads) - 1)).round().astype(int), rows, cols), charges)
    spread = [blur(layer, FINE * width) for layer, width in zip(layers, spreads, strict=True)]
    added: Array = cv2.resize(np.sum(spread, 0), shape[::-1], interpolation=cv2.INTER_AREA)
    if chance(rng, 0.15 if has_points else 0.45):
        added += along_rows(rng, shape, rng.uniform(0.2, 0.6)) / FINE**2
    added *= FINE * log_uniform(rng, 25, 1500)
    if not has_points and chance(rng, 0.6):
        discs, count = np.zeros(shape, "f4"), int(rng.integers(1, 3))
        discs[scatter(rng, shape, count)] = log_uniform(rng, 3e3, 3e5, count)
        rim = cv2.getStructuringElement(cv2.MORPH_ELLIPSE, (int(rng.choice([1, 1, 3, 5])),) * 2)
        added += blur(cv2.dilate(discs, rim), rng.uniform(0.7, 1.4)) / rim.sum()
    if chance(rng, 0.5):
        added += hot_pixels(rng, shape, False)
    return np.median(noise) * added


def hot_pixels(rng: Rng, shape: Shape, is_crowded: bool) -> Array:
    """In units of the noise. Faint ones are the commonest, or all are alike."""
    count = count_at(rng, shape, log_uniform(rng, *((0.03, 0.35) if is_crowded else (2e-5, 0.02))))
    heights = {
        "spread": log_uniform(rng, 2, log_uniform(rng, 15, 3000), count),
        "power": (2 * rng.random(count) ** -rng.uniform(0.5, 1.5)).clip(0, 1e4),
        "alike": log_uniform(rng, 6, 300 if chance(rng, 0.8) else 1e7) * np.ones(count),
    }
    signs = np.where(rng.random(count) < pick(rng, {0: 7, 0.3: 1.5, 0.6: 1, 1: 0.7}), -1, 1)
    added = np.zeros(shape, "f4")
    kind = pick(
        rng, {"spread": 1, "power": 3 if is_crowded else 0.8, "alike": 0.2 if is_crowded else 2}
    )
    added[scatter(rng, shape, count)] = signs * heights[kind]
    if chance(rng, 0.25):  # Warm pixels, most of them too faint to count.
        is_warm = rng.random(shape) < log_uniform(rng, 0.005, 0.2)
        added += is_warm * 0.7 * (1 + rng.pareto(rng.uniform(1.2, 3), shape))
    if is_crowded and chance(rng, 0.3):  # Radiation has left every pixel a dark current of its own.
        dark = log_uniform(rng, 0.7, 3) * rng.pareto(rng.uniform(1.1, 2.5), shape).clip(0, 3e3)
        added = added * chance(rng, 0.4) + dark - np.median(dark)
    if chance(rng, 0.2):  # Capacitance between pixels, as in infrared arrays.
        share = log_uniform(rng, 0.005, 0.05)
        added = added + share * cv2.filter2D(added, -1, np.array([[0, 1, 0], [1, 0, 1], [0, 1, 0]]))
    return added


def noisy_pixels(rng: Rng, shape: Shape) -> Array:
    """What a CMOS sensor's few far noisier pixels add, in units of the noise."""
    is_noisy = rng.random(shape) < log_uniform(rng, 0.005, 0.15)
    excess = log_uniform(rng, 0.8, 2.5) * np.exp(rng.uniform(0.3, 0.7) * white(rng, shape))
    return is_noisy * excess * white(rng, shape)


def blotches(rng: Rng, shape: Shape, rate: float, widest: int) -> Array:
    """Numbered specks with abrupt rims: squares, or ragged clumps."""
    labels = np.zeros(shape, "f4")
    is_ragged, is_mixed = chance(rng, 0.4), chance(rng, 0.5)
    rows, cols = scatter(rng, shape, min(count_at(rng, shape, rate / widest**2), 600))
    for number, (row, col) in enumerate(zip(rows, cols, strict=True), 1):
        height, width = rng.integers(1, widest + 1, 2) if is_mixed else (widest, widest)
        area = labels[row : row + height, col : col + width]
        if is_ragged:
            y, x = coordinates(area.shape)
            r = np.hypot((y + 0.5) / height - 0.5, (x + 0.5) / width - 0.5)
            area[r + 0.1 * white(rng, area.shape) < 0.55] = number
        else:
            area[:] = number
    return labels.astype(int)


def trailed(rng: Rng, added: Array) -> Array:
    """Poor charge transfer drags a tail behind each hit."""
    tail = log_uniform(rng, 0.005, 0.12) * np.exp(-np.arange(8) / rng.uniform(0.7, 4))
    kernel = np.concatenate([tail[::-1], [1], np.zeros(8)])
    return cv2.filter2D(added.astype("f4"), -1, kernel[:, None], borderType=cv2.BORDER_CONSTANT)


def hits(rng: Rng, noise: Array, softest: float, widest: int) -> Array:
    """What is added to a frame. Charge spreads by up to `softest` pixels."""
    shape = noise.shape
    unit = noise if chance(rng, 0.5) else np.median(noise)
    added = np.zeros(shape, "f4")
    is_crowded = len(noise) > 1 and chance(rng, 0.24)  # As in orbit.
    if chance(rng, 0.9 if is_crowded else 0.75):
        added += unit * hot_pixels(rng, shape, is_crowded)
    if chance(rng, 0.9 if is_crowded else 0.6):
        diffusion = rng.uniform(0.05, softest) * chance(rng, 0.9 if is_crowded else 0.72)
        charge = tracks(rng, shape, diffusion, is_crowded)
        if not is_crowded and chance(rng, 0.65):  # Hits on light are rare, and the hardest to tell.
            is_lit = cv2.dilate((noise > 1.5 * np.median(noise)).astype("u1"), np.ones((7, 7)))
            more = tracks(rng, shape, diffusion, True)
            if chance(rng, 0.25):
                more += along_rows(rng, shape, diffusion)
            charge += is_lit * more * (is_lit.mean() < 0.75)
        added += unit * log_uniform(rng, 8, 600) * (2.5 if is_crowded else 1) * charge
    if chance(rng, 0.7 if widest else 0.15):
        side = rng.integers(min(2, widest), widest + 1) if widest else rng.integers(2, 5)
        labels = blotches(rng, shape, log_uniform(rng, 2e-4, 0.02), int(side))
        heights = log_uniform(rng, 0.5, 2, labels.max() + 1) * log_uniform(rng, 8, 500)
        uneven = rng.uniform(rng.uniform(0.4, 1), 1, shape) * pick(rng, {1: 5, -1: 1})
        added += unit * (labels > 0) * heights[labels] * uneven
    return (
        trailed(rng, added)
        if len(added) > 1 and chance(rng, 0.5 if is_crowded else 0.15)
        else added
    )


def patch(rng: Rng, shape: Shape) -> Array:
    """The rate of impulses at each pixel, where they fall on one part alone."""
    y, x = coordinates(shape)
    away = np.hypot(y - rng.uniform(0, shape[0]), x - rng.uniform(0, shape[1]))
    is_inside = away < rng.uniform(0.12, 0.45) * min(*shape[:2], 160)
    return is_inside[..., None] * rng.uniform(0.1, 0.45)


def impulses(rng: Rng, levels: Array, rate: float | Array, on_ink: bool = False) -> Array:
    """Pixels of unrelated values, in all channels or in each apart."""
    shape, each_pixel = levels.shape, (*levels.shape[:2], 1)
    is_hit = rng.random(shape if chance(rng, 0.5) else each_pixel) < rate
    is_hit.flat[rng.integers(is_hit.size)] = True
    drawn = shape if chance(rng, 0.7) else each_pixel
    # On flat ink, a shift or a single value would be one more ink.
    kinds = {"random": 5, "extremes": 1.5 if on_ink else 2.5, "foreign": 0.4}
    match pick(rng, kinds if on_ink else kinds | {"shift": 1.3, "salt": 0.7}):
        case "random":
            values = (
                rng.integers(0, 256, drawn) if chance(rng, 0.85) else rng.uniform(0, 255, drawn)
            )
        case "extremes":
            values = 255 * rng.integers(0, 2, drawn)
        case "shift":
            values = (levels + round(rng.uniform(25, 120)) * pick(rng, {1: 3, -1: 1})).clip(0, 255)
        case "salt":
            values = np.full(drawn, pick(rng, {255: 3, 0: 1}))
        case _:
            values = np.full(drawn, round(log_uniform(rng, 500, 1e9)) * pick(rng, {1: 3, -1: 1}))
    return np.where(is_hit, values, levels).astype("f4")


def specks(rng: Rng, levels: Array, widest: int) -> Array:
    labels = blotches(rng, levels.shape[:2], log_uniform(rng, 1e-4, 0.04), widest)
    count, channels = labels.max() + 1, levels.shape[2] if chance(rng, 0.4) else 1
    values = rng.uniform(0, 255, (count, channels))
    if chance(rng, 0.4):
        values = np.where(values > rng.uniform(0, 255), rng.uniform(235, 255), rng.uniform(0, 20))
    speckled = values[labels] + rng.uniform(0, 12) * chance(rng, 0.6) * white(rng, levels.shape)
    return np.where(labels[..., None] > 0, speckled.round().clip(0, 255), levels).astype("f4")
