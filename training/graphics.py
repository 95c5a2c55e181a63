"""Sound pictures whose detail is meant to be one pixel fine, as RGB levels from 0 to 255."""

import string
from functools import cache
from typing import Any

import cv2
import numpy as np
from PIL import Image, ImageDraw, ImageFont

from . import photos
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
    rectangle,
    scatter,
    wander,
    white,
)

LETTERS = list(string.ascii_lowercase * 2 + string.ascii_uppercase + string.digits + "iiij..,,:;'!")


@cache
def font(size: int) -> Any:
    return ImageFont.load_default(size)


def words(rng: Rng, count: int | np.integer) -> str:
    return " ".join("".join(rng.choice(LETTERS, rng.integers(1, 9))) for _ in range(count))


def accents(rng: Rng, page: Array, baseline: int, em: int, length: int) -> None:
    """Draws dots, pairs of dots and short strokes above and below a line of text."""
    for x in rng.integers(length + 1, size=1 + length // (2 * em)):
        y = int(baseline - em * pick(rng, {0.7: 3, 0.9: 1, -0.2: 1}))
        kind, width = pick(rng, {"dot": 1, "pair": 1, "stroke": 2}), max(1, em // 11)
        end = (int(x + 0.17 * em), int(y + em * rng.uniform(-0.13, 0.13)))
        cv2.line(page, (int(x), y), end if kind == "stroke" else (int(x), y), 255, width)
        if kind == "pair":
            cv2.line(page, (int(x + 0.25 * em), y), (int(x + 0.25 * em), y), 255, width)


def lettering(rng: Rng, shape: Shape, fine: int) -> Array:
    """The ink of lines of text from 0 to 1, some with dot leaders, drawn `fine` times as large."""
    has_leaders, pitch, dot = chance(rng, 0.6), rng.uniform(0.3, 1.1), rng.uniform(0.035, 0.08)
    em = int(log_uniform(rng, 8, 20 if has_leaders and chance(rng, 0.6) else 34) * fine)
    page = np.zeros((shape[0] * fine, shape[1] * fine), "u1")
    stroke_font = int(rng.choice([0, 1, 2, 3])) if chance(rng, 0.4) else None
    is_smooth, has_accents = fine > 1 or chance(rng, 0.7), chance(rng, 0.35)
    for y in np.arange(em, len(page), em * log_uniform(rng, 1.15, 3)).astype(int):
        text = words(rng, rng.integers(2) if has_leaders else int(page.shape[1] / em / 2) + 1)
        if stroke_font is None:
            picture = Image.fromarray(page)
            draw = ImageDraw.Draw(picture)
            draw.fontmode = "L" if is_smooth else "1"
            draw.text((2, y), text, 255, font(em), "ls")
            page = np.array(picture)
        else:
            line = cv2.LINE_AA if is_smooth else cv2.LINE_8
            cv2.putText(page, text, (2, y), stroke_font, em / 30, 255, max(1, em // 16), line)
        if has_accents:
            accents(rng, page, y, em, min(page.shape[1], int(0.55 * em * len(text))))
        for x in np.arange(0.6 * em * len(text) + em, page.shape[1] * has_leaders, pitch * em):
            if fine > 1:  # In sixteenths, so that a dot can lie evenly on four pixels.
                centre, radius = (int(16 * x), int(16 * (y - dot * em))), int(16 * dot * em)
                cv2.circle(page, centre, radius - 6, 255, -1, cv2.LINE_AA, 4)
            else:
                cv2.circle(page, (int(x), int(y)), int(dot * em + 0.4), 255, -1)
    return cv2.resize(page, shape[::-1], interpolation=cv2.INTER_AREA).astype("f4") / 255


def tones(rng: Rng, shape: Shape) -> Array:
    return photos.photo(rng, shape, log_uniform(rng, 0.8, 5)).clip(0, 1)


def halftone(rng: Rng, shape: Shape) -> Array:
    fine = (2 * shape[0], 2 * shape[1])
    y, x = coordinates(fine)
    angle, frequency = rng.uniform(0, np.pi / 2), np.pi / log_uniform(rng, 2.4, 14)
    u, v = x * np.cos(angle) + y * np.sin(angle), y * np.cos(angle) - x * np.sin(angle)
    screen = 0.5 + (np.cos(frequency * u) + np.cos(frequency * v)) / 4
    screen = screen + rng.uniform(0, 0.12) * white(rng, fine)
    ink = (cv2.resize(tones(rng, shape).mean(2), fine[::-1]) < screen).astype("f4")
    return cv2.resize(ink, shape[::-1], interpolation=cv2.INTER_AREA)


def stippling(rng: Rng, shape: Shape) -> Array:
    zoom = int(rng.integers(1, 3))
    fine = (zoom * shape[0], zoom * shape[1])
    shade = (clouds(rng, fine, 35 * zoom) + rng.random()).clip(0, 2)
    is_dot = rng.random(fine) < log_uniform(rng, 0.008, 0.16) / zoom**2 * shade
    dots = blur(is_dot.astype("f4"), zoom * rng.uniform(0.4, 1))
    ink = (dots > 0.4 * np.median(dots[dots == cv2.dilate(dots, np.ones((5, 5)))]) + 0.02) * 1.0
    for _ in range(rng.integers(2, 20)):
        path = wander(rng, rng.uniform(0, fine[::-1]), rng.integers(3, 40), 4, 0.2)
        cv2.polylines(ink, [path.astype("i4")], False, 1, int(rng.integers(zoom, 2 * zoom + 1)))
    return cv2.resize(ink.astype("f4"), shape[::-1], interpolation=cv2.INTER_AREA)


def engraving(rng: Rng, shape: Shape) -> Array:
    """Flicks and dots of a pen, down to one pixel, whose density follows a picture's tones."""
    length, angle = log_uniform(rng, 0.3, 2.5), rng.uniform(0, np.pi)
    y, x = np.mgrid[-4:5, -4:5]
    along, across = x * np.cos(angle) + y * np.sin(angle), y * np.cos(angle) - x * np.sin(angle)
    nib = np.exp(-((along / length) ** 2) - (across / log_uniform(rng, 0.4, 1.2)) ** 2)
    marks = cv2.filter2D(white(rng, shape), -1, nib / np.sqrt((nib**2).sum()))
    tone = tones(rng, shape).mean(2)
    tone = (tone - tone.mean()) / (tone.std() + 0.01)
    return (marks > rng.uniform(0.3, 2.2) + rng.uniform(0.6, 2) * tone).astype("f4")


def code(rng: Rng, shape: Shape) -> Array:
    """A matrix code with its quiet zone."""
    module, ink = rng.choice([1, 1, 2, 2, 3]), np.zeros(shape, "f4")
    area = ink[rectangle(rng, shape, 0.3, 0.9)]
    modules = (rng.random(area.shape) < 0.5).repeat(module, 0).repeat(module, 1)
    area[:] = modules[: len(area), : area.shape[1]]
    return ink


def printed(rng: Rng, shape: Shape) -> Array:
    """Ink on paper: as it was set, scanned in one bit, or scanned in grey."""
    match pick(rng, {"text": 11, "halftone": 3.5, "stippling": 1.8, "engraving": 2, "code": 1}):
        case "text":
            ink = lettering(rng, shape, rng.choice([1, 1, 3, 4, 4]))
        case "halftone":
            ink = halftone(rng, shape)
        case "stippling":
            ink = stippling(rng, shape)
        case "engraving":
            ink = engraving(rng, shape)
        case _:
            ink = code(rng, shape)
    if chance(rng, 0.3):
        ink = (ink > rng.uniform(0.3, 0.6)).astype("f4")
    paper, dark = np.full(3, 255.0), np.zeros(3)
    if chance(rng, 0.6):
        paper, dark = rng.uniform(180, 250) + rng.normal(0, 3, 3), rng.uniform(0, 70, 3)
    if chance(rng, 0.15):
        paper, dark = dark, paper
    if chance(rng, 0.4):
        return paper + ink[..., None] * (dark - paper)
    scan = paper + blur(ink, rng.uniform(0, 0.8))[..., None] * (dark - paper)
    return scan + photos.grain(rng, scan.shape, log_uniform(rng, 0.5, 8), chance(rng, 0.4))


def dither(rng: Rng, shape: Shape) -> Array:
    image = photos.photo(rng, shape, log_uniform(rng, 0.7, 3)).clip(0, 1)
    picture = Image.fromarray((255 * image).astype("u1"))
    match pick(rng, {"bits": 3, "indexed": 4, "ordered": 3, "stochastic": 2}):
        case "bits":
            # Kernels that diffuse only part of the error raise the contrast.
            stretched = (128 + log_uniform(rng, 1, 2) * (255 * image - 128)).clip(0, 255)
            return np.asarray(Image.fromarray(stretched.astype("u1")).convert("1").convert("RGB"))
        case "indexed":
            colours = picture.quantize(int(log_uniform(rng, 2, 200)))
            return np.asarray(picture.quantize(palette=colours).convert("RGB"))
        case "ordered":
            order = np.zeros((1, 1))
            for _ in range(rng.integers(1, 5)):
                order = np.block([[4 * order, 4 * order + 2], [4 * order + 3, 4 * order + 1]])
            y, x = np.indices(shape) % len(order)
            thresholds = (order[y, x] + 0.5) / order.size
        case _:
            noise = white(rng, shape)
            blue = (noise - blur(noise, log_uniform(rng, 0.7, 3))).ravel()
            thresholds = (blue.argsort().argsort() / blue.size).reshape(shape)
    steps = rng.choice([1, 1, 2, 3, 5, 7])
    if chance(rng, 0.5):
        image = image.mean(2, keepdims=True).repeat(3, 2)
    return np.floor(image * steps + thresholds[..., None]) * 255 / steps


def sprite(rng: Rng, side: int, colours: int) -> Array:
    """Indices into a palette: shaded patches with outlines, speckles and lone highlights."""
    shape = (side, side)
    field = clouds(rng, shape, log_uniform(rng, 1.5, 12)) + rng.uniform(0, 0.4) * white(rng, shape)
    inks = rng.integers(colours, size=rng.integers(2, 8))
    indices = inks[((np.tanh(field) + 1) / 2.001 * len(inks)).astype(int)].astype("i4")
    for _ in range(rng.integers(5)):
        corners = rng.integers(side, size=(2, 2)).tolist()
        draw = cv2.rectangle if chance(rng, 0.6) else cv2.line
        draw(indices, corners[0], corners[1], int(rng.integers(colours)), 1)
    count = int(log_uniform(rng, 0.5, side * side / 12))
    indices[scatter(rng, shape, count)] = rng.choice(rng.integers(colours, size=3), count)
    return np.where(chance(rng, 0.5) & (clouds(rng, shape, side / 2) > 0.2), 0, indices)


def pixel_art(rng: Rng, shape: Shape) -> Array:
    count, side = int(log_uniform(rng, 4, 120)), int(rng.choice([8, 16, 16, 32, 48]))
    colours = rng.uniform(0, 255, (count, 3)) if chance(rng, 0.4) else None
    colours = 255 * photos.palette(rng, count) if colours is None else colours
    tiles = np.array([sprite(rng, side, count) for _ in range(int(log_uniform(rng, 2, 30)))])
    tiles[0] *= chance(rng, 0.5)
    chosen = rng.integers(len(tiles), size=(shape[0] // side + 1, shape[1] // side + 1))
    chosen *= rng.random(chosen.shape) < rng.uniform(0.3, 1.5)
    indices = np.hstack(list(np.hstack(list(tiles[chosen]))))
    if chance(rng, 0.15):
        indices = indices.repeat(2, 0).repeat(2, 1)
    return colours[indices[: shape[0], : shape[1]]]


def icon(rng: Rng, side: int) -> Array:
    """The ink of a few small rings, discs, boxes and strokes, from 0 to 1."""
    fine = pick(rng, {1: 1, 4: 2})
    canvas = np.zeros((fine * side, fine * side), "u1")
    for _ in range(rng.integers(2, 7)):
        start, end = rng.integers(fine * side, size=(2, 2)).tolist()
        ink, width = pick(rng, {255: 4, 0: 1}), pick(rng, {fine: 3, 2 * fine: 1})
        match pick(rng, {"disc": 2, "ring": 1, "box": 1, "stroke": 2}):
            case "disc":
                cv2.circle(canvas, start, int(fine * log_uniform(rng, 0.5, side / 4)), ink, -1)
            case "ring":
                cv2.circle(canvas, start, int(fine * rng.uniform(1.5, side / 2)), ink, width)
            case "box":
                cv2.rectangle(canvas, start, end, ink, width)
            case _:
                cv2.line(canvas, start, end, ink, width)
    return cv2.resize(canvas, (side, side), interpolation=cv2.INTER_AREA) / 255


def coloured_icons(rng: Rng, page: Array) -> None:
    """Pastes small sprites, whose pure colours may be found nowhere else on the screen."""
    for _ in range(rng.integers(1, 9)):
        side, (top, left) = int(rng.integers(8, 33)), rng.integers(page.shape[:2])
        colours = rng.choice([0, 0, 128, 192, 255, 255], (12, 3))
        indices = sprite(rng, side, len(colours))
        for ink in rng.integers(1, len(colours), size=rng.integers(6)):
            indices[rectangle(rng, indices.shape, 0.06, 0.25)] = ink
        place = page[top : top + side, left : left + side]
        indices = indices[: len(place), : place.shape[1]]
        place[indices > 0] = colours[indices[indices > 0]]


def chart(rng: Rng, shape: Shape) -> Array:
    """A plot or a screenshot: panels, dotted grids, curves, clouds of markers, and labels."""
    page = np.full((*shape, 3), rng.choice([255, 255, 240, 30]), "u1")
    inks = rng.integers(0, 230, (5, 3)) * (rng.random((5, 1)) < 0.8)
    for _ in range(rng.integers(4) * chance(rng, 0.5)):
        page[rectangle(rng, shape, 0.05, 0.6)] = rng.integers(100, 256, 3)
    if chance(rng, 0.6):
        spacing, dash, grey = rng.integers(20, 90), rng.integers(1, 6), rng.integers(0, 220)
        page[spacing // 2 :: spacing, ::dash] = page[::dash, spacing // 3 :: spacing] = grey
    for ink in inks[: rng.integers(4)]:
        path = wander(rng, rng.uniform(0, shape[::-1]), 30, 5, log_uniform(rng, 0.02, 1))
        cv2.polylines(page, [path.astype("i4")], False, ink.tolist(), 1, rng.choice([8, 16]))
    size = pick(rng, {1: 3, 2: 1, 3: 1})
    for ink in inks[: rng.integers(4)]:
        count = int(log_uniform(rng, 0.002, 0.03) * shape[0] * shape[1])
        places = rng.normal(rng.uniform(0, shape), rng.uniform(0.1, 0.4) * shape[0], (count, 2))
        markers = np.zeros(shape, "u1")
        markers[tuple(places[((places > 0) & (places < shape)).all(1)].astype(int).T)] = 1
        page[cv2.dilate(markers, np.ones((size, size))) > 0] = ink
    text = np.zeros((*shape, 1), "f4")
    area = rectangle(rng, shape, 0.15, 0.9)
    text[area] = lettering(rng, text[area].shape[:2], 1)[..., None]
    for _ in range(rng.integers(2, 16) * chance(rng, 0.35)):
        side, (top, left) = int(rng.integers(8, 25)), rng.integers(shape)
        place = text[top : top + side, left : left + side, 0]
        place[:] = icon(rng, side)[: len(place), : place.shape[1]]
    if chance(rng, 0.2):  # Screens smooth text by thirds of a pixel.
        text = np.dstack([(2 * text + np.roll(text, k, 1)) / 3 for k in (-1, 0, 1)])
    if chance(rng, 0.15):
        inset = page[rectangle(rng, shape, 0.1, 0.6)]
        inset[:] = 255 * photos.photo(rng, inset.shape[:2], 0.7).clip(0, 1)
    elif chance(rng, 0.15):
        inset = page[rectangle(rng, shape, 0.3, 0.9)]
        inset[:] = dither(rng, inset.shape[:2])
    if chance(rng, 0.4):
        coloured_icons(rng, page)
    return page + text * (inks[4] - page)


def graphic(rng: Rng, shape: Shape) -> tuple[str, Array]:
    kind = pick(rng, {printed: 6.5, dither: 1.5, pixel_art: 2.5, chart: 3.5})
    return kind.__name__, kind(rng, shape).round().clip(0, 255).astype("f4")
