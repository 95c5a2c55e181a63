"""Prints the manual's figures for patchworks of textures."""

from pathlib import Path

import numpy as np

from common import SEED, apply, confusion, damaged, load, paths, print_row, read


def main(folder: Path) -> None:
    truth, random = load(folder / "gt.png"), np.random.default_rng(SEED)
    count, files = len(np.unique(truth)), paths(folder, "[0-9]*.png")
    print_row(f"{len(files)} mosaics, with the count given", "Pixels right", is_header=True)
    for name, rate in ("clean", 0.0), ("10% random outliers", 0.1):
        mosaics = [damaged(read(path), "random values", rate, random) for path in files]
        found = [apply("segment", f"-m regions --regions {count}", mosaic) for mosaic in mosaics]
        shares = [confusion(truth, labels).trace() / truth.size for labels in found]
        print_row(name, f"{np.mean(shares):.1%}")
