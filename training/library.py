"""The real photos that `photos.csv` lists. Most are fitted to, and the others choose thresholds."""

import csv
import hashlib
from functools import cache
from pathlib import Path

import numpy as np
from PIL import Image

from .draws import Array

LIST = Path(__file__).parent / "photos.csv"
SIDE = 512

# The files that this process draws from. Without any, the simulator has only scikit-image's.
in_use: list[Path] = []


@cache
def read(path: Path) -> Array:
    return np.asarray(Image.open(path).convert("RGB"))


def gather(folder: Path, use: str) -> list[Path]:
    """The files for one use, `fit` or `threshold`, each checked against its hash."""
    with LIST.open(newline="") as table:
        rows = [row for row in csv.DictReader(table) if row["use"] == use]
    for row in rows:
        path = folder / row["file"]
        remedy = (
            f"It must hold, without loss, the {SIDE}×{SIDE} pixels from row {row['top']} and"
            f" column {row['left']} of {row['path']} in {row['repository']}."
        )
        if not path.is_file():
            raise SystemExit(f"{path} is missing. {remedy}")
        if hashlib.sha256(read(path).tobytes()).hexdigest() != row["sha256_of_rgb"]:
            raise SystemExit(f"{path} is not the photo that {LIST.name} lists. {remedy}")
    read.cache_clear()
    return [folder / row["file"] for row in rows]
