"""Prints the manual's figures for large pictures: photos, scans, raw files and volumes.

Needs GNU time.
"""

import tempfile
import time
from pathlib import Path

import cv2
import imagecodecs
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


def write_dng(path: Path, mosaic: np.ndarray) -> None:
    """In tiles of lossless JPEG, as converters write it."""
    tiles = mosaic.reshape(-1, 256, mosaic.shape[1] // 256, 256).swapaxes(1, 2)
    options = {"lossless": True, "predictor": 1, "bitspersample": 14}
    coded = (imagecodecs.jpeg8_encode(tile, **options) for tile in tiles.reshape(-1, 256, 128, 2))
    tags = [(50706, "B", 4, (1, 4, 0, 0)), (33421, "H", 2, (2, 2))]
    layout = {"shape": mosaic.shape, "dtype": "u2", "tile": (256, 256), "compression": 7}
    tifffile.imwrite(path, coded, photometric="cfa", extratags=tags, **layout)  # type: ignore[arg-type]


def scratches(random: np.random.Generator) -> np.ndarray:
    """On 1% of the pixels."""
    mask = np.zeros((4000, 6000), "u1")
    while np.count_nonzero(mask) < mask.size / 100:
        start = random.integers(0, (6000, 4000))
        end = start + random.integers(-400, 400, 2)
        cv2.line(mask, start.tolist(), end.tolist(), (255,), int(random.integers(2, 5)))
    return mask


def write_volume(path: Path, random: np.random.Generator) -> None:
    """4,096 balls in 512 slices of 512×512."""
    down, across = np.indices((512, 512)) % 32 - 16
    balls = (down**2 + across**2 + (index % 32 - 16) ** 2 < 100 for index in range(512))
    slices = (random.normal(60 + 90 * ball, 8).astype("u1") for ball in balls)
    tifffile.imwrite(path, slices, shape=(512, 512, 512), dtype="u1")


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
        Image.fromarray(scratches(random)).save(folder / "scratches.png")
        spotted = np.where(random.random((4000, 6000, 1)) < 1e-5, 255, photo).astype("u1")
        Image.fromarray(spotted).save(folder / "spotted.jpg", quality=92)
        Image.fromarray(spotted).save(folder / "progressive.jpg", quality=92, progressive=True)
        mosaic = random.poisson(500 + 20.0 * spread(cup[..., 1].astype(float), 4096, 5888))
        mosaic[random.random(mosaic.shape) < 1e-4] = 16000
        write_dng(folder / "raw.dng", mosaic.astype("u2"))
        write_volume(folder / "volume.tif", random)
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
            "a 24-megapixel DNG, in lossless JPEG": "restore raw.dng",
            "a 24-megapixel JPEG to JPEG": "restore spotted.jpg -o out.jpg",
            "the same, progressive": "restore progressive.jpg -o out.jpg",
            "scratches on 1% of a 24-megapixel photo": (
                "restore photo.jpg --mask-in scratches.png --outliers none -o out.png"
            ),
            "a volume of 512³ with 4,096 balls, split": (
                "segment volume.tif -m classes --classes 2 --volume --split --instances out.tif"
            ),
            "classes by a model, 100 megapixels": "segment large.tif -m classes --model model",
        }.items():
            print_row(label, *timed(folder, words))
    start = time.perf_counter()
    cv2.fastNlMeansDenoisingColored(photo, None, 6, 6)
    print_row(
        "OpenCV's colour non-local means, in memory", f"{time.perf_counter() - start:.1f}", ""
    )
