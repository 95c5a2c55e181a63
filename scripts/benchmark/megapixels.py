"""Prints the manual's figures for large pictures: a clean one, denoising, dust and classes.

Needs GNU time.
"""

import tempfile
import time
from pathlib import Path

import cv2
import numpy as np
import tifffile
from PIL import Image
from scipy import ndimage
from skimage import data

from common import ROOT, print_row, timed

ASSETS = ROOT / "assets"


def spread(image: np.ndarray, rows: int, cols: int) -> np.ndarray:
    more = [(0, rows - len(image)), (0, cols - image.shape[1]), (0, 0)]
    return np.pad(image, more[: image.ndim], "symmetric")


def main() -> None:
    random = np.random.default_rng(1)
    cup = cv2.resize(data.coffee(), None, fx=3, fy=3, interpolation=cv2.INTER_CUBIC)
    noise = ndimage.gaussian_filter(random.normal(0, 18, cup.shape), (0.8, 0.8, 0))
    photo = spread((cup + noise).clip(0, 255).astype("u1"), 4000, 6000)
    film = spread(np.asarray(Image.open(ASSETS / "film.png")), 4000, 6000)[..., None]
    grain = spread(noise, 4000, 6000)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        Image.fromarray(photo).save(folder / "photo.jpg", quality=92)
        clean = spread(data.coffee(), 4000, 6000)
        Image.fromarray(clean).save(folder / "clean.jpg", quality=92)
        tifffile.imwrite(
            folder / "scan.tif", (film * [250, 240, 220] + 60 * grain).clip(0, 65535).astype("u2")
        )
        tissue = np.asarray(Image.open(ASSETS / "tissue.png").convert("L"))
        Image.fromarray(tissue).save(folder / "small.png")
        tifffile.imwrite(folder / "large.tif", spread(tissue, 10_000, 10_000))
        strokes = ASSETS / "tissue-strokes.png"
        timed(
            folder,
            f"segment small.png -m classes --scribbles {strokes} --save-model model",
        )
        print_row("Work", "Seconds", "Peak MB", is_header=True)
        for label, words in {
            "a clean 24-megapixel colour JPEG": "restore clean.jpg -o out.png",
            "the same, only decoded and encoded": "restore clean.jpg --outliers none -o out.png",
            "`--denoise`, a 24-megapixel colour JPEG": "restore photo.jpg --denoise -o out.png",
            "`--dust`, a 24-megapixel 16-bit colour scan": "restore scan.tif --dust -o out.tif",
            "classes by a model, 100 megapixels": "segment large.tif -m classes --model model",
        }.items():
            print_row(label, *timed(folder, words))
    start = time.perf_counter()
    cv2.fastNlMeansDenoisingColored(photo, None, 6, 6)
    print_row(
        "OpenCV's colour non-local means, in memory", f"{time.perf_counter() - start:.1f}", ""
    )


if __name__ == "__main__":
    main()
