"""Prints the manual's table of `--denoise` on real cameras, against OpenCV's non-local means."""

from itertools import groupby
from pathlib import Path

import cv2

from common import load, mean_psnr, paths, print_row, restore

STRENGTHS = 3, 4, 5, 6, 8, 10, 14, 20, 28, 36, 48


def main(folder: Path) -> None:
    print_row("Set", "Noisy", "Non-local means, best strength", "`--denoise`", is_header=True)
    for name, group in groupby(paths(folder, "*.noisy.*"), lambda path: path.name.split("-")[0]):
        files = list(group)
        noisy = [load(path) for path in files]
        clean = [load(path.with_name(path.name.replace("noisy", "clean"))) for path in files]
        peer = max(
            mean_psnr(clean, [cv2.fastNlMeansDenoising(x, None, h, 5, 13) for x in noisy])
            for h in STRENGTHS
        )
        ours = mean_psnr(clean, [restore("--denoise", image) for image in noisy])
        figures = (f"{psnr:.1f}" for psnr in (mean_psnr(clean, noisy), peer, ours))
        print_row(f"{len(files)} of {name}", *figures)
