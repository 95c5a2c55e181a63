"""Reruns the papers' experiments on damaged images, on the first image of a folder.

Theirs is image 08 of Set12 in 2017, and two images of USC-SIPI in 2020.
"""

import json
import subprocess
import tempfile
from pathlib import Path

import numpy as np
from scipy import ndimage

from common import PROGRAM, SEED, images, print_row, restore

# Britos and Ojeda (2017), Table 2, at a block of 8: the global SSIM, CQ(1,1) and CQmax.
PUBLISHED = {"ls": (0.984, 0.842, 0.959), "gm": (0.939, 0.782, 0.910), "bmm": (0.985, 0.833, 0.958)}


def indices(clean: np.ndarray, image: np.ndarray) -> str:
    with tempfile.TemporaryDirectory() as folder:
        np.save(Path(folder, "clean.npy"), clean)
        np.save(Path(folder, "image.npy"), image)
        command = [str(PROGRAM), *"score clean.npy image.npy --data-range 255 --json".split()]
        scores = json.loads(subprocess.check_output(command, cwd=folder))
    return ", ".join(f"{scores[name]:.3f}" for name in ("ssim_global", "cq", "cq_max"))


def main(data: Path) -> None:
    photos = images(data)
    clean, random = photos[0].astype(float), np.random.default_rng(SEED)
    is_hit = random.random(clean.shape) < 0.1

    def predicted(image: np.ndarray, estimator: str, block: object) -> np.ndarray:
        flags = f"--method predict --estimator {estimator} --block {block} --as-published"
        return restore(flags, image)

    noisy = clean + is_hit * random.normal(0, 50**0.5, clean.shape)
    print_row("Estimator", "Block 8", "Published", "Block 57", is_header=True)
    for estimator, published in PUBLISHED.items():
        small, large = (indices(clean, predicted(noisy, estimator, side)) for side in (8, 57))
        print_row(
            estimator.upper(), small, ", ".join(f"{figure:.3f}" for figure in published), large
        )

    print()
    print_row(
        "Added", "Estimator", "RMS", "Its correlation with the picture's detail", is_header=True
    )
    detail = (clean - ndimage.gaussian_filter(clean, 8)).ravel()
    for amount in 50, 70:
        for estimator in "ls", "bmm":
            left = (clean - predicted(clean + amount * is_hit, estimator, "whole")).ravel()
            print_row(
                amount,
                estimator.upper(),
                f"{left.std():.1f}",
                f"{np.corrcoef(left, detail)[0, 1]:.2f}",
            )
