"""The pixels of simulated pages that the network for hits learns from."""

from dataclasses import dataclass, fields

import cv2
import numpy as np

from . import pages
from .draws import Array, Rng, chance, clouds, log_uniform
from .native import LEAST_PROMINENCE, LIMIT, View
from .pages import Page

CANDIDATES, NEIGHBOURS = 112, 40  # The most that a page gives of each.
CANDIDATES_OF_A_WHOLE_PHOTO = 3000
FLAT_PREFERENCE = 2  # A candidate in a flat region is this much likelier to be drawn.
SOURCE_PREFERENCE = 3  # So is a suspect on a frame's source, where hits are the hardest to follow.
# Features are stored as bytes.
QUANTUM = LIMIT / 127
# Damage starts to count, and counts fully, at these multiples of the noise: alone, and as the skirt
# of a hit of at least the last.
ALONE, SKIRT, STRONG = (3.7, 5.9), (1.0, 3.0), 8.0
CROWDED = 0.025  # The share of a frame from which its hits lift the background and the scale.
RARE = 60  # Damaged pixels.
KINDS = [
    *"frame row ramp photo snapshot texture night starry aerial close_up marked".split(),
    *"printed dither pixel_art chart processed demosaiced film".split(),
]


@dataclass
class Examples:
    """The first five have a row for each pixel, and the others for each page."""

    features: Array
    label: Array
    suspicion: Array  # 0 at first sight, 1 beside a hit or in a crowd, 2 if another colour is hit.
    stands_for: Array  # The shares of its page and of the flat regions; 0 for a suspect.
    prominence: Array
    count: Array
    kind: Array
    statistics: Array
    facts: Array  # What `network.FACTS` names; NaN where the simulator does not know.


def joined(parts: list[Examples]) -> dict[str, Array]:
    names = [field.name for field in fields(Examples)]
    return {name: np.concatenate([getattr(part, name) for part in parts]) for name in names}


def sample(rng: Rng, weights: Array, count: int) -> tuple[Array, Array]:
    """About `count` indices, each drawn with a chance in proportion to its weight; and those."""
    chances = np.ones(len(weights))
    if len(weights) > count:
        factor = count / weights.sum()
        for _ in range(6):
            factor *= count / np.minimum(factor * weights, 1).sum()
        chances = np.minimum(factor * weights, 1)
    drawn = np.flatnonzero(np.diff(np.floor(np.cumsum(chances) + rng.random()), prepend=0))
    return drawn, chances[drawn]


def labels(harm: Array) -> Array:
    is_skirt = cv2.dilate(harm.astype("f4"), np.ones((3, 3))) > STRONG
    low, high = (np.where(is_skirt, *bounds) for bounds in zip(SKIRT, ALONE, strict=True))
    return ((harm - low) / (high - low)).clip(0, 1).ravel()


def touching(is_set: Array) -> Array:
    """Which pixels have a neighbour that is set."""
    return cv2.filter2D(is_set.astype("f4"), -1, np.ones((3, 3))) - is_set > 0.5


def plainly_found(rng: Rng, prominence: Array, harm: Array, mistakes: float) -> Array:
    """The network finds plain damage, and now and then a sound pixel that stands out."""
    is_mistaken = (prominence > 6) & (rng.random(harm.shape) < mistakes)
    return (harm > 5) | (labels(harm).reshape(harm.shape) > 0.9) | is_mistaken


def second_look(
    rng: Rng,
    view: View,
    channel: int,
    harm: Array,
    is_crowded: bool,
    in_other_colours: Array,
    is_on_source: Array,
) -> tuple[Array | None, list[Array]]:
    """The hits that the detector leaves out of its background once it has found them, if any; and
    what it then judges: beside those, and under those of the other colours."""
    prominence, excess = view.standing(channel)
    is_found = plainly_found(rng, prominence, harm, 0.04)
    is_open = (prominence < 6) | (rng.random(harm.shape) < 0.4)
    left_out, is_new = None, np.zeros_like(is_found)
    if is_crowded and chance(rng, 0.7):
        is_plain = harm > log_uniform(rng, 3, 8)
        is_found &= is_plain & (
            (prominence > 8) | (clouds(rng, harm.shape, 3) < rng.uniform(0, 2.5))
        )
        left_out, is_open = is_found.copy(), ~is_found
        prominence, excess = view.standing(channel, left_out)
        is_new = prominence > LEAST_PROMINENCE
    standing = abs(excess)
    # A mistake beside a hit casts suspicion further, along whatever real ridge it lies on.
    is_ridge = (standing > 2) & (harm < 2) & (rng.random(harm.shape) < 0.5)
    for _ in range(rng.integers(4)):
        is_found |= is_ridge & touching(is_found)
    is_beside = touching(is_found)

    def some(is_suspect: Array, count: int) -> Array:
        judged = np.flatnonzero(is_suspect & is_open & np.isfinite(standing))
        preference = np.where(is_on_source.flat[judged], SOURCE_PREFERENCE, 1)
        return judged[sample(rng, preference * standing.flat[judged].clip(0.5, 6), count)[0]]

    beside = some(is_beside | is_new, NEIGHBOURS * (3 if is_crowded else 1))
    return left_out, [beside, some(in_other_colours, NEIGHBOURS // 2)]


def of_page(rng: Rng, page: Page, most_candidates: int) -> Examples:
    """Some pixels of one of its channels."""
    view, channels = View(page.pixels, page.period, page.hints), page.pixels.shape[2]
    channel = int(rng.integers(channels))
    harms = np.moveaxis(np.nan_to_num(abs(page.pixels - page.sound) / page.noise), 2, 0)
    harm, in_other_colours = harms[channel], np.zeros(view.shape, bool)
    for other in set(range(channels)) - {channel}:
        in_other_colours |= plainly_found(rng, view.standing(other)[0], harms[other], 0.005)
    label, prominence = labels(harm), view.standing(channel)[0]
    statistics, is_flat = view.statistics(channel)
    is_dense = page.is_frame and label.mean() > CROWDED and not page.is_swept
    is_crowded = page.has_wide_damage or is_dense

    candidates = np.flatnonzero(prominence > LEAST_PROMINENCE)
    preference = np.where(is_flat.flat[candidates], FLAT_PREFERENCE, 1)
    most = most_candidates // (3 if page.is_swept and label.mean() > 0.08 else 1)
    drawn, chances = sample(rng, preference * prominence.flat[candidates].clip(0, 30) ** 1.5, most)
    first = candidates[drawn]
    noise = page.noise[..., min(channel, page.noise.shape[2] - 1)]
    is_on_source = page.is_frame & (noise > 2 * np.median(noise))
    left_out, suspects = second_look(
        rng, view, channel, harm, is_crowded, in_other_colours, is_on_source
    )
    places = np.concatenate([first, *suspects])
    seen = view.features(channel, first), view.features(channel, places[len(first) :], left_out)

    present = np.isfinite(page.pixels[..., channel])
    of_flat = is_flat.flat[first] / max(1, (is_flat & present).sum())
    stands_for = np.stack([np.full(len(first), 1 / present.sum()), of_flat], 1) / chances[:, None]
    # The sample of a large page misses rare damage, such as a sensor's, which must go all the same.
    unseen = {"frame": 0.4, "row": 0.4, "demosaiced": 0.6}.get(page.kind, 0.12)
    if label.sum() < RARE and chance(rng, unseen):
        stands_for *= cv2.dilate(harm.astype("f4"), np.ones((3, 3))).flat[first][:, None] < 3
    facts = [page.is_frame, page.is_swept, page.is_drawing, page.is_dusty, page.has_specks]
    facts += [is_crowded, label.max() > 0.5]
    shown = [np.nan if page.shows_noise is None else page.shows_noise, page.fwhm is not None]
    return Examples(
        features=(np.vstack(seen) / QUANTUM).round().astype("i1"),
        label=label[places].astype("f2"),
        suspicion=np.repeat(np.arange(3, dtype="i1"), [len(first), *map(len, suspects)]),
        stands_for=np.pad(stands_for, ((0, len(places) - len(first)), (0, 0))).astype("f4"),
        prominence=prominence.flat[places].clip(0, 1e4).astype("f2"),
        count=np.array([len(places)]),
        kind=np.array([KINDS.index(page.kind)]),
        statistics=statistics[None],
        facts=np.array([[*facts, *shown, np.log2(page.fwhm or np.nan)]], "f4"),
    )


def of_pages(seeds: range) -> dict[str, Array]:
    return joined(
        [of_page(np.random.default_rng([3, seed]), pages.page(seed), CANDIDATES) for seed in seeds]
    )


def of_clean_photos(seeds: range) -> dict[str, Array]:
    """Nearly all candidates of whole photos, so that rare mistakes show."""
    parts = []
    for seed in seeds:
        rng = np.random.default_rng([8, seed])
        parts.append(of_page(rng, pages.clean_photo_page(rng), CANDIDATES_OF_A_WHOLE_PHOTO))
    return joined(parts)
