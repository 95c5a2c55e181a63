"""What the benchmarks share: the program, the images and the damage."""

import json
import os
import subprocess
import tempfile
import time
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from PIL import Image
from scipy import ndimage
from scipy.optimize import linear_sum_assignment

ROOT = Path(__file__).parents[2]
PROGRAM = Path(os.environ.get("AR2D", ROOT / "target" / "release" / "ar2d")).resolve()
SEED = 1


def paths(folder: Path, pattern: str = "*") -> list[Path]:
    found = sorted(path for path in folder.glob(pattern) if path.is_file())
    if not found:
        raise SystemExit(f"{folder} has no file {pattern}; --help lists the data that are needed")
    return found


def pictures(folder: Path) -> list[Path]:
    return [path for path in paths(folder) if path.suffix.lower() in Image.registered_extensions()]


def images(folder: Path) -> list[np.ndarray]:
    """All pictures of a folder, as 8-bit grey."""
    return [read(path) for path in pictures(folder)]


def load(path: Path) -> np.ndarray:
    return np.array(Image.open(path))


def run(*words: object) -> list[dict[str, Any]]:
    """The JSON records of a command."""
    done = subprocess.run([PROGRAM, *map(str, words), "--json"], check=True, capture_output=True)
    return [json.loads(line) for line in done.stdout.splitlines()]


def apply(command: str, flags: str, image: np.ndarray, **files: np.ndarray) -> np.ndarray:
    """The output of a command. Each of `files` is given by the flag of its name."""
    with tempfile.TemporaryDirectory() as folder:
        words: list[object] = [command, Path(folder, "in.npy"), "-o", Path(folder, "out.npy")]
        np.save(Path(folder, "in.npy"), image)
        for name, pixels in files.items():
            np.save(Path(folder, f"{name}.npy"), pixels)
            words += ["--" + name.replace("_", "-"), Path(folder, f"{name}.npy")]
        run(*words, *flags.split())
        return np.load(Path(folder, "out.npy"))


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


def restore(flags: str, image: np.ndarray) -> np.ndarray:
    return apply("restore", flags, image)


def measure(command: list[str], folder: Path | str) -> tuple[float, int]:
    """The seconds and the peak megabytes of one run of any program, by GNU time."""
    start = time.perf_counter()
    under_time = ["time", "--format=%M", "--output=peak", *command]
    subprocess.run(under_time, cwd=folder, check=True, capture_output=True)
    return time.perf_counter() - start, int(Path(folder, "peak").read_text()) // 1024


def timed(folder: Path, words: str) -> tuple[float, int]:
    """The same for a command of ar2d, to a hundredth of a second."""
    seconds, peak = measure([str(PROGRAM), *words.split()], folder)
    return round(seconds, 2), peak


def mean_psnr(clean: list[np.ndarray], results: list[np.ndarray]) -> float:
    errors = [
        np.mean((result / 255 - image / 255) ** 2)
        for image, result in zip(clean, results, strict=True)
    ]
    # An untouched image counts as 70 dB, so that there is a mean.
    return float(np.mean(-10 * np.log10(np.maximum(errors, 1e-7))))


def confusion(truth: np.ndarray, labels: np.ndarray) -> np.ndarray:
    """The pixels of each true class by label, with the labels in the order that fits best."""
    true, found = (np.unique(one, return_inverse=True)[1] for one in (truth, labels))
    table = np.zeros([max(true.max(), found.max()) + 1] * 2)
    np.add.at(table, (true, found), 1)
    return table[:, linear_sum_assignment(table, maximize=True)[1]]


def dabs(truth: np.ndarray, random: np.random.Generator) -> np.ndarray:
    """Stands in for a user: short strokes inside each class from 1, on about 1% of the pixels."""
    painted, classes = np.zeros(truth.shape, "u1"), np.unique(truth)
    for label in classes:
        inside = ndimage.binary_erosion(truth == label)
        for row, col in random.choice(np.argwhere(inside), 12):
            reach = max(2, truth.size // 100 // len(classes) // 24)
            stroke = np.zeros(truth.shape, bool)
            if random.random() < 0.5:
                stroke[row : row + 2, max(0, col - reach // 2) : col + reach // 2] = True
            else:
                stroke[max(0, row - reach // 2) : row + reach // 2, col : col + 2] = True
            painted[stroke & inside] = label
    return painted


def print_row(*cells: object, is_header: bool = False) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)
    if is_header:
        print_row(*["---"] * len(cells))
