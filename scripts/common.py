"""What the measuring scripts share: the program, the images and the damage."""

import argparse
from pathlib import Path

import numpy as np
from PIL import Image

ROOT = Path(__file__).parents[1]


def arguments(description: str | None) -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("folder", type=Path, help="undamaged images, which are read as 8-bit grey")
    parser.add_argument("--program", type=Path, default=ROOT / "target" / "release" / "ar2d")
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


def print_row(*cells: object, is_header: bool = False) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)
    if is_header:
        print_row(*["---"] * len(cells))
