"""What the measuring scripts share: the program, the images and the damage."""

import argparse
import subprocess
import tempfile
from pathlib import Path
from typing import NamedTuple

import numpy as np
from PIL import Image

ROOT = Path(__file__).parents[1]
PROGRAM = ROOT / "target" / "release" / "ar2d"


def arguments(description: str | None) -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("folder", type=Path, help="undamaged images, which are read as 8-bit grey")
    parser.add_argument("--program", type=Path, default=PROGRAM)
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    if not options.program.is_file():
        parser.error(f"{options.program} is missing; run `cargo build --release` first")
    options.program = options.program.resolve()
    readable = Image.registered_extensions()
    paths = sorted(path for path in options.folder.glob("*") if path.suffix.lower() in readable)
    if not paths:
        parser.error(f"there is no image in {options.folder}")
    options.images = [read(path) for path in paths]
    return options


def read(path: Path) -> np.ndarray:
    return np.array(Image.open(path).convert("L"))


def write(path: Path, pixels: np.ndarray) -> None:
    Image.fromarray(pixels).save(path, compress_level=1)


def damaged(image: np.ndarray, kind: str, rate: float, random: np.random.Generator) -> np.ndarray:
    result, hit = image.copy(), random.random(image.shape) < rate
    if kind == "random values":
        result[hit] = random.integers(256, size=hit.sum())
    elif kind == "salt and pepper":
        result[hit] = random.choice([0, 255], size=hit.sum())
    else:
        result[hit] = np.clip(image[hit] + 50.0, 0, 255)
    return result


class StarField(NamedTuple):
    clean: np.ndarray
    damaged: np.ndarray
    hot: np.ndarray
    tracks: np.ndarray
    stars: np.ndarray
    light: np.ndarray


def star_field(side: int, fwhm: float, random: np.random.Generator) -> StarField:
    """Stars of 1,000 to 100,000 photons on a sky of 400, hot pixels of 12σ and tracks of 30σ."""
    light, axis = np.zeros((side, side)), np.arange(side)
    stars = random.uniform(8, side - 8, (side * side // 1000, 2))
    for centre in stars:
        down, across = np.exp(-4 * np.log(2) * ((axis - centre[:, None]) / fwhm) ** 2)
        light += 10 ** random.uniform(3, 5) * np.outer(down / down.sum(), across / across.sum())
    hot, tracks = random.random(light.shape) < 0.001, np.zeros(light.shape, bool)
    for start in random.uniform(12, side - 12, (side * side // 5000, 2)):
        angle = random.uniform(0, np.pi)
        steps = np.outer(np.arange(random.integers(4, 12)), [np.sin(angle), np.cos(angle)])
        tracks[tuple((start + steps).round().astype(int).T)] = True
    hot, tracks = hot & ~tracks & (light < 10), tracks & (light < 10)
    clean = random.poisson(400 + light).astype("u2")
    return StarField(
        clean,
        (clean + 240 * hot + 600 * tracks).astype("u2"),
        hot,
        tracks,
        stars.round().astype(int),
        400 + light,
    )


def restore(program: Path, flags: str, image: np.ndarray) -> np.ndarray:
    with tempfile.TemporaryDirectory() as folder:
        np.save(Path(folder, "in.npy"), image)
        command = [str(program), "restore", "in.npy", "-q", "-o", "out.npy", *flags.split()]
        subprocess.run(command, cwd=folder, check=True, capture_output=True)
        return np.load(Path(folder, "out.npy"))


def timed(folder: Path, words: str) -> tuple[float, int]:
    """The seconds and the peak megabytes of a command, by GNU time."""
    command = ["time", "--format=%e %M", str(PROGRAM), *words.split()]
    done = subprocess.run(command, cwd=folder, check=True, capture_output=True)
    seconds, peak = done.stderr.split()[-2:]
    return float(seconds), int(peak) // 1024


def mean_psnr(clean: list[np.ndarray], results: list[np.ndarray]) -> float:
    errors = [
        np.mean((result / 255 - image / 255) ** 2)
        for image, result in zip(clean, results, strict=True)
    ]
    # An untouched image counts as 70 dB, so that there is a mean.
    return float(np.mean(-10 * np.log10(np.maximum(errors, 1e-7))))


def print_row(*cells: object, is_header: bool = False) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)
    if is_header:
        print_row(*["---"] * len(cells))
