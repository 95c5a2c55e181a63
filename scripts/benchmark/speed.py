"""Prints the manual's table of whole-process time and peak memory, beside other tools.

Needs GNU time. G'MIC is left out if it is not installed.
"""

import shutil
import sys
import tempfile
from pathlib import Path

import numpy as np
from astropy.io import fits

from common import PROGRAM, SEED, damaged, images, measure, print_row, star_field, write


def patchwork(images: list[np.ndarray], side: int, random: np.random.Generator) -> np.ndarray:
    """A large picture of 256×256 cuts from the images."""
    result = np.empty((side, side), np.uint8)
    for top, left in np.ndindex(side // 256, side // 256):
        source = images[random.integers(len(images))]
        cut = np.roll(
            source, -random.integers(np.maximum(np.array(source.shape) - 255, 1)), (0, 1)
        )[:256, :256]
        result[256 * top :, 256 * left :][:256, :256] = np.pad(
            cut, [(0, 256 - n) for n in cut.shape], "reflect"
        )
    return result


def python(statement: str, name: str = "10.png") -> list[str]:
    return [sys.executable, "-c", f"import cv2; image = cv2.imread('{name}', 0); {statement}"]


def main(data: Path) -> None:
    photos = images(data)
    random = np.random.default_rng(SEED)

    def ar2d(line: str) -> list[str]:
        return [str(PROGRAM), *line.split()]

    scipy = (
        "from scipy.ndimage import median_filter; cv2.imwrite('out.png', median_filter(image, 3))"
    )
    skimage = "import skimage.metrics as m; "
    skimage += "m.structural_similarity(cv2.imread('0.png', 0), image, gaussian_weights=True)"
    means = "cv2.imwrite('out.png', cv2.fastNlMeansDenoising(image, h=15))"
    scrappy = "from astroscrappy import detect_cosmics; from astropy.io import fits; "
    scrappy += "fits.writeto('out.fits', detect_cosmics(fits.getdata('sky.fits'))[1], overwrite=1)"
    runs = {
        "OpenCV, 3×3 median": python("cv2.imwrite('out.png', cv2.medianBlur(image, 3))"),
        "G'MIC, `remove_hotpixels`": "gmic 10.png remove_hotpixels 3,10 output out.png".split(),
        "SciPy, 3×3 median": python(scipy),
        "`ar2d restore`, 10% outliers": ar2d("restore 10.png -o out.png"),
        "the same on one thread": ar2d("restore 10.png -o out.png --threads 1"),
        "the same on 10.2 times the pixels": ar2d("restore large.png -o out.png"),
        "`ar2d restore`, 0.1% outliers": ar2d("restore 0.1.png -o out.png"),
        "OpenCV, non-local means, grain of σ 15": python(means, "grainy.png"),
        "`--denoise`, the same": ar2d("restore grainy.png -o out.png --denoise"),
        "astroscrappy, a star field": [sys.executable, "-c", scrappy],
        "`ar2d restore`, the same": ar2d("restore sky.fits -o out.fits"),
        "decoding and encoding alone": ar2d("restore 10.png -o out.png --outliers none"),
        "`--method predict`, BMM": ar2d("restore 10.png -o out.png --method predict"),
        "`--method predict`, RA": ar2d("restore 10.png -o out.png --method predict --estimator ra"),
        "scikit-image, SSIM alone": python(skimage),
        "`ar2d score`, all indices": ar2d("score 0.png 10.png"),
    }
    with tempfile.TemporaryDirectory() as folder:
        clean = patchwork(photos, 4096, random)
        for percent in (0, 0.1, 10):
            write(
                Path(folder, f"{percent}.png"),
                damaged(clean, "random values", percent / 100, random),
            )
        write(
            Path(folder, "large.png"),
            damaged(patchwork(photos, 13056, random), "random values", 0.1, random),
        )
        write(
            Path(folder, "grainy.png"), random.normal(clean, 15).round().clip(0, 255).astype("u1")
        )
        sky = np.tile(star_field(1024, 3, random).damaged, (4, 4))
        fits.writeto(Path(folder, "sky.fits"), sky)
        found = {label: command for label, command in runs.items() if shutil.which(command[0])}
        # Taking turns spreads a machine's slow spells over all processes.
        rounds = [[measure(command, folder) for command in found.values()] for _ in range(5)]
    print_row("Process", "Seconds", "Peak MB", is_header=True)
    for label, results in zip(found, zip(*rounds, strict=True), strict=True):
        seconds, megabytes = min(results)
        print_row(label, f"{seconds:.2f}", megabytes)
