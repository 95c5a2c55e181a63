"""What this code makes of a few small pages, for the test that holds the Rust detector to it."""

from pathlib import Path
from typing import Any

import numpy as np

from . import frames, network
from .draws import Array
from .native import LEAST_PROMINENCE, STATISTICS, Hints, View
from .network import CONTEXT, FACTS, Weights

# Rows, columns, channels, the mosaic's period, and the widest hit.
PAGES = (22, 26, 1, 1, 0), (16, 18, 3, 1, 7), (24, 22, 1, 2, 0), (24, 30, 1, 6, 0), (1, 90, 1, 1, 0)
# The detector looks again at stars under this width, told that they have this share of it.
NARROW, NARROWER = 1.85, 0.9
SUSPECTS_STARS = -2.3  # It does so from these log-odds that there are any.
WEIGHT_STEP = 2.0**-12
# The layers that see pixels, each with how many of its last inputs join the bias.
SHARED_INPUTS = {"trunk1": STATISTICS, "head1": 1 + CONTEXT, "gate1": 1 + CONTEXT}
SHARED_INPUTS |= dict.fromkeys(["trunk2", "votes", "head2", "head3", "gate2", "gate3"], 0)


def counts(seed: int, shape: tuple[int, ...]) -> Array:
    """Noise with stars, hits of either sign and a few missing values."""
    rng = np.random.default_rng([5, seed])
    light = frames.stars(rng, shape[:2], frames.point_spread(rng, 2.0), np.array([60, 200]))
    hits = rng.normal(30, 40, shape) * (rng.random(shape) < 0.04)
    pixels = (light[..., None] + rng.normal(0, 3, shape) + hits).round()
    return np.where(rng.random(shape) < 0.01, np.nan, pixels)


def judged(weights: Weights, pixels: Array, period: int, hints: Hints) -> dict[str, Any]:
    """The first channel's candidates under each suspicion; the second without bright pixels."""
    view, first = View(pixels, period, hints), pixels[..., 0]
    places = np.flatnonzero(view.standing(0)[0] > LEAST_PROMINENCE)
    statistics, is_flat = view.statistics(0)
    at_first_sight, again = view.features(0, places), view.features(0, places, first > 40)
    present = np.isfinite(first)
    of_flat = is_flat.flat[places] / (is_flat & present).sum()
    shares = np.stack([np.full(len(places), 1 / present.sum()), of_flat], 1)
    batch = {
        "features": np.vstack([at_first_sight, again, at_first_sight]),
        "suspicion": np.repeat([0.0, 1.0, 2.0], len(places)),
        "stands_for": np.pad(shares, ((0, 2 * len(places)), (0, 0))),
        "page": np.zeros(3 * len(places), int),
        "statistics": statistics[None],
    }
    found = network.evaluate(weights, batch)
    facts = dict(zip(FACTS, found["facts"][0].tolist(), strict=True))
    fwhm = 2 ** facts["log2_fwhm"]
    if hints.fwhm is None and facts["shows_fwhm"] > SUSPECTS_STARS and fwhm < NARROW:
        return judged(weights, pixels, period, Hints(None, NARROWER * fwhm, hints.max_width))
    return {"places": places, **found}


def in_fixed_point(weights: Weights) -> Weights:
    """As the detector holds them: those of a pixel's inputs are rounded, and the others not."""
    rounded = dict(weights)
    for name, shared in SHARED_INPUTS.items():
        matrix = np.array(weights[name]["matrix"])
        count = len(matrix) - shared
        steps = np.floor(abs(matrix[:count]) / WEIGHT_STEP + 0.5)
        matrix[:count] = np.sign(matrix[:count]) * steps * WEIGHT_STEP
        rounded[name] = weights[name] | {"matrix": matrix}
    return rounded


def write(weights: Weights, path: Path) -> None:
    lines = []
    for seed, (rows, cols, channels, period, width) in enumerate(PAGES):
        pixels = counts(seed, (rows, cols, channels))
        page: dict[str, Any] = {
            "page": [rows, cols, period, width],
            "counts": np.moveaxis(pixels, 2, 0),
        }
        found = judged(in_fixed_point(weights), pixels, period, Hints(max_width=width))
        for name, numbers in (page | found).items():
            lines.append(" ".join([name, *(f"{number:.5g}" for number in np.ravel(numbers))]))
    path.write_text("\n".join(lines) + "\n")
