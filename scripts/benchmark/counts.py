"""Prints the manual's table of counts, against Otsu's threshold with a watershed."""

import tempfile
from itertools import groupby
from pathlib import Path

import numpy as np
from scipy import ndimage
from skimage import filters, measure, morphology, segmentation

from common import SEED, apply, dabs, load, paths, print_row, read, run

LEAST_AREA = 15


def by_threshold(grey: np.ndarray, truth: np.ndarray) -> np.ndarray:
    """It is told whether the objects are bright."""
    smooth = filters.gaussian(grey, 1) * np.sign(grey[truth > 0].mean() - grey[truth == 0].mean())
    mask = ndimage.binary_fill_holes(smooth > filters.threshold_otsu(smooth))
    distance = filters.gaussian(ndimage.distance_transform_edt(mask), 1)
    peaks = morphology.local_maxima(morphology.reconstruction(distance - 0.5, distance))
    labels = segmentation.watershed(-distance, measure.label(peaks), mask=mask)
    return labels * (np.bincount(labels.ravel()) >= LEAST_AREA)[labels]


def main(folder: Path) -> None:
    random = np.random.default_rng(SEED)
    headings = "With strokes", "Without", "Otsu and a watershed"
    print_row("F1 (error of the count)", *headings, is_header=True)
    for kind, group in groupby(paths(folder, "*.labels.png"), lambda path: path.name.split("-")[0]):
        scores = []
        for path in group:
            source = path.with_name(path.name.replace(".labels", ""))
            image, truth = load(source), load(path)
            with tempfile.TemporaryDirectory() as scratch:
                flags = f"-m classes --split --min-area {LEAST_AREA} --instances {scratch}"
                apply("segment", f"{flags}/1.npy", image, scribbles=dabs(1 + (truth > 0), random))
                apply("segment", f"{flags}/2.npy --classes 2", image)
                np.save(f"{scratch}/3.npy", by_threshold(read(source), truth))
                records = run("score", path, scratch, "--labels", "instances")
            counts = [record["counts"] for record in records]
            errors = [abs(count["image"] / count["reference"] - 1) for count in counts]
            scores.append([[record["f1"] for record in records], errors])
        cells = (f"{f1:.2f} ({error:.0%})" for f1, error in np.mean(scores, 0).T)
        print_row(f"{len(scores)} of {kind}", *cells)
