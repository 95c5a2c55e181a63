"""Prints the manual's table of times in memory, on one array in one process.

Needs the installed Python package.
"""

import timeit
from collections.abc import Callable
from functools import partial
from pathlib import Path

import cv2
import numpy as np
from astroscrappy import detect_cosmics
from scipy import ndimage

import ar2d
from common import SEED, damaged, images, print_row, star_field
from speed import patchwork


def best(work: Callable[[], object], runs: int = 3) -> float:
    return min(timeit.repeat(work, number=1, repeat=runs))


def main(folder: Path) -> None:
    photos = images(folder)
    random = np.random.default_rng(SEED)
    photo = patchwork(photos, 4096, random)
    frame = np.tile(star_field(1024, 3, random).damaged, (4, 4))
    cases = {
        "a photo with 0.1% outliers": damaged(photo, "random values", 0.001, random),
        "with 10%": damaged(photo, "random values", 0.1, random),
        "a crowded star field": frame,
    }
    print_row(
        "4096×4096",
        "`ar2d.restore`",
        "`cv2.medianBlur`",
        "SciPy's median",
        "astroscrappy",
        is_header=True,
    )
    for name, image in cases.items():
        ours = best(partial(ar2d.restore, image))
        peers = [
            best(partial(median, image, 3)) for median in (cv2.medianBlur, ndimage.median_filter)
        ]
        peers.append(best(partial(detect_cosmics, image.astype("f4")), 1))
        print_row(name, f"{ours:.2f}", *(f"{seconds:.3g}" for seconds in peers))
    stack = frame.reshape(16, 256, 16, 256).swapaxes(1, 2).reshape(256, 256, 256)
    surveys = {"the same as 256 frames of 256×256": None, "with one `survey=`": ar2d.survey(frame)}
    for name, survey in surveys.items():
        print_row(name, f"{best(partial(ar2d.restore, stack, survey=survey)):.2f}", "", "", "")
