"""Prints the manual's table of inpainting: PSNR inside the masks, and whole-process time."""

import time
from collections.abc import Callable
from itertools import groupby
from pathlib import Path

import cv2
import numpy as np
from skimage.restoration import inpaint_biharmonic

from common import apply, load, mean_psnr, paths, print_row


def fsr(image: np.ndarray, mask: np.ndarray) -> np.ndarray:
    result, photo = np.empty_like(image), cv2.xphoto  # type: ignore[attr-defined, unused-ignore]
    photo.inpaint(image, 255 * (~mask).astype("u1"), result, photo.INPAINT_FSR_FAST)
    return result


def biharmonic(image: np.ndarray, mask: np.ndarray) -> np.ndarray:
    return 255 * inpaint_biharmonic(image, mask, channel_axis=2 if image.ndim == 3 else None)


METHODS: dict[str, Callable[[np.ndarray, np.ndarray], np.ndarray]] = {
    "Telea": lambda image, mask: cv2.inpaint(image, mask.astype("u1"), 3, cv2.INPAINT_TELEA),
    "Biharmonic": biharmonic,
    "FSR": fsr,
    "ar2d": lambda image, mask: apply("restore", "--outliers none", image, mask_in=mask),
}


def main(folder: Path) -> None:
    print_row("PSNR in the holes", *METHODS, is_header=True)
    seconds = dict.fromkeys(METHODS, 0.0)
    for kind, masks in groupby(paths(folder, "*.*.png"), lambda path: path.name.split("-")[0]):
        scores: dict[str, list[float]] = {name: [] for name in METHODS}
        for path in masks:
            clean, mask = load(folder / f"{path.name.split('.')[0]}.png"), load(path) > 0
            damaged = clean.copy()
            damaged[mask] = 0
            for name, method in METHODS.items():
                start = time.perf_counter()
                result = method(damaged, mask)
                seconds[name] += time.perf_counter() - start
                scores[name].append(mean_psnr([clean[mask]], [result[mask]]))
        print_row(kind, *(f"{np.mean(psnrs):.1f}" for psnrs in scores.values()))
    print_row("seconds for all", *(f"{total:.1f}" for total in seconds.values()))
