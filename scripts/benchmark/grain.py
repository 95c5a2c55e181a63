"""Prints the manual's table of `--denoise` against non-local means that is told the grain."""

from functools import partial
from pathlib import Path

import numpy as np
from skimage.restoration import denoise_nl_means

from common import SEED, damaged, images, mean_psnr, print_row, restore
from quality import acwmf


def non_local_means(image: np.ndarray, sigma: float, strength: float) -> np.ndarray:
    return denoise_nl_means(image.astype(float), 5, 6, strength * sigma, sigma=sigma)


def main(folder: Path) -> None:
    photos = images(folder)
    random, score = np.random.default_rng(SEED), partial(mean_psnr, photos)
    print_row("Noise", "Noisy", "Non-local means", "`--denoise`", "Lead", is_header=True)
    for sigma, rate in (10, 0), (25, 0), (10, 0.1), (25, 0.1):
        grainy = [random.normal(image, sigma).round().clip(0, 255).astype("u1") for image in photos]
        noisy = [damaged(image, "random values", rate, random) for image in grainy]
        screened = [acwmf(image, 1) for image in noisy] if rate else noisy
        peer = max(
            score([non_local_means(image, sigma, h) for image in screened]) for h in (0.6, 0.8)
        )
        ours = score([restore("--denoise", image) for image in noisy])
        name = f"σ {sigma}" + (f" and {rate:.0%} random values" if rate else "")
        print_row(name, f"{score(noisy):.1f}", f"{peer:.1f}", f"{ours:.1f}", f"{ours - peer:+.1f}")
    print_row(
        "none",
        "",
        "",
        f"{score([restore('--denoise', i) for i in photos]):.1f}",
        "",
    )
