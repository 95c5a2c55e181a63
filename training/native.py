"""What the networks see. The shipped Rust computes it, so training and use cannot drift apart."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .draws import Array

try:
    from ar2d import _native

    _extension: Any = _native
    _constants = dict(_extension.TRAINING_CONSTANTS)
except (ImportError, AttributeError) as error:
    raise SystemExit(
        "The training needs the ar2d package with its feature `training`. Build it with\n"
        "  maturin develop --release --features training"
    ) from error

# The first NEAR features of a pixel come from its 5×5 window, and are all that the gate sees.
FEATURES, NEAR = int(_constants["FEATURES"]), int(_constants["NEAR"])
# The first MEASURED statistics of a page are numbers. The others are flags and the user's options.
STATISTICS, MEASURED = int(_constants["STATISTICS"]), int(_constants["MEASURED"])
LIMIT: float = _constants["LIMIT"]  # No feature is larger.
LEAST_PROMINENCE: float = _constants["LEAST_PROMINENCE"]  # Of a candidate.


@dataclass
class Hints:
    """What the user has said."""

    is_frame: bool | None = None
    fwhm: float | None = None
    max_width: int = 0


def flattened(is_hit: Array | None) -> Array | None:
    return None if is_hit is None else np.ascontiguousarray(is_hit).ravel()


class View:
    """A page as the detector sees it: at first sight, or once it has found the pixels `is_hit`."""

    def __init__(self, pixels: Array, period: int, hints: Hints) -> None:
        self.shape = pixels.shape[:2]
        self.page = _extension.TrainingPage(
            pixels.astype("f8"), period, hints.is_frame, hints.fwhm, hints.max_width
        )

    def standing(self, channel: int, is_hit: Array | None = None) -> tuple[Array, Array]:
        """Each pixel's prominence, and its excess over the background in local scales."""
        both = self.page.standing(channel, flattened(is_hit)).reshape(*self.shape, 2)
        return both[..., 0], both[..., 1]

    def statistics(self, channel: int) -> tuple[Array, Array]:
        """The page's statistics, and whether each pixel lies in its flat regions."""
        statistics, is_flat = self.page.statistics(channel)
        return statistics, is_flat.reshape(self.shape)

    def features(self, channel: int, places: Array, is_hit: Array | None = None) -> Array:
        """A row for each place, which numbers the pixels row by row."""
        if len(places) == 0:
            return np.zeros((0, FEATURES), "f4")
        numbers = self.page.features(channel, places.tolist(), flattened(is_hit))
        return numbers.reshape(FEATURES, len(places)).T


def dust_features(scan: Array) -> Array:
    """Four numbers for each pixel of an RGB scan whose levels run from about 0 to 1."""
    numbers = _extension.training_dust_features(scan.clip(-1, 3).astype("f4"))
    return numbers.reshape(*scan.shape[:2], 4)


def fingerprint() -> bytes:
    """The numbers of one fixed page. They change when the Rust that computes them does."""
    pixels = np.random.default_rng(0).exponential(30, (40, 40, 3)).round()
    view = View(pixels, 1, Hints())
    parts = view.features(0, np.arange(0, 1600, 7)), view.statistics(0)[0]
    return b"".join(part.tobytes() for part in (*parts, dust_features(pixels / 255)))
