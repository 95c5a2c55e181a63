"""Prints the manual's tables of PSNR: ar2d against seven classical filters, and its settings."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
from scipy import ndimage

from common import SEED, damaged, images, mean_psnr, print_row, restore

CASES = [("random values", rate) for rate in (0.01, 0.1, 0.2, 0.4)]
CASES += [("+50", 0.1), ("salt and pepper", 0.1), ("salt and pepper", 0.5)]


def median(image: np.ndarray, side: int) -> np.ndarray:
    return ndimage.median_filter(image, side, mode="nearest")


def switching(image: np.ndarray, limit: int) -> np.ndarray:
    """The median only where it differs by more than the limit, as in ImageJ's Remove Outliers."""
    filtered = median(image, 3)
    return np.where(np.abs(filtered - image.astype(float)) > limit, filtered, image)


def acwmf(image: np.ndarray, rounds: int) -> np.ndarray:
    """Chen and Wu's adaptive centre-weighted median, with their thresholds."""
    current = image.astype(float)
    for _ in range(rounds):
        windows = np.lib.stride_tricks.sliding_window_view(np.pad(current, 1, "reflect"), (3, 3))
        nine = windows.reshape(*image.shape, 9)
        weighted = [
            np.median(np.dstack([nine] + [current] * extra), axis=2) for extra in (0, 2, 4, 6)
        ]
        deviation = np.median(np.abs(nine - weighted[0][..., None]), axis=2)
        excess = np.abs(np.array(weighted) - current) - np.array([40, 25, 10, 5])[:, None, None]
        current = np.where(excess.max(axis=0) > 0.3 * deviation, weighted[0], current)
    return current


def adaptive(image: np.ndarray) -> np.ndarray:
    """Replaces 0 and 255 by the median of the smallest window in which that is no extreme."""
    fill = median(image, 11)
    for side in (9, 7, 5, 3):
        middle = median(image, side)
        is_inner = (middle > ndimage.grey_erosion(image, side)) & (
            middle < ndimage.grey_dilation(image, side)
        )
        fill[is_inner] = middle[is_inner]
    return np.where(np.isin(image, (0, 255)), fill, image)


PEERS: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    "3×3 median": partial(median, side=3),
    "5×5 median": partial(median, side=5),
    "switching median, 30": partial(switching, limit=30),
    "switching median, 50": partial(switching, limit=50),
    "ACWMF": partial(acwmf, rounds=1),
    "ACWMF, 3 rounds": partial(acwmf, rounds=3),
    "adaptive median": adaptive,
}
SETTINGS = [f"--estimator {name}" for name in ("ls", "m", "gm", "ra", "bmm")]
SETTINGS += ["--order 1", "--order 1 --estimator ls", "--block 8", "--block 32"]
SETTINGS += [f"--method predict --estimator {name}" for name in ("ls", "bmm")]


def main(folder: Path) -> None:
    photos = images(folder)
    random = np.random.default_rng(SEED)
    inputs = {"none": photos}
    for kind, rate in CASES:
        inputs[f"{kind}, {rate:.0%}"] = [damaged(image, kind, rate, random) for image in photos]

    def psnr(case: str, method: Callable[[np.ndarray], np.ndarray]) -> float:
        return mean_psnr(photos, [method(noisy) for noisy in inputs[case]])

    print_row(
        "Damage", "Damaged", "Best classical filter", "Its PSNR", "ar2d", "Lead", is_header=True
    )
    for case in inputs:
        best, name = max((psnr(case, method), name) for name, method in PEERS.items())
        ours = psnr(case, partial(restore, ""))
        print_row(
            case,
            f"{psnr(case, np.copy):.1f}",
            name,
            f"{best:.1f}",
            f"{ours:.1f}",
            f"{ours - best:+.1f}",
        )
    print()
    cases = ["random values, 10%", "random values, 40%"]
    print_row("Flags", *cases, is_header=True)
    for flags in SETTINGS:
        print_row(
            f"`{flags}`",
            *(f"{psnr(case, partial(restore, flags)):.2f}" for case in cases),
        )
