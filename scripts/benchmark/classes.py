"""Prints the manual's table of classes, against a random forest on scikit-image's features."""

import tempfile
from itertools import groupby
from pathlib import Path

import numpy as np
from skimage.feature import multiscale_basic_features
from sklearn.ensemble import RandomForestClassifier

from common import SEED, apply, dabs, paths, print_row, read


def mean_iou(truth: np.ndarray, labels: np.ndarray) -> float:
    masks = [(truth == label, labels == label) for label in np.unique(truth)]
    return float(np.mean([(true & found).sum() / (true | found).sum() for true, found in masks]))


def main(folder: Path) -> None:
    random, taught, carried = np.random.default_rng(SEED), [], []
    for _, group in groupby(paths(folder, "*-labels.png"), lambda path: path.name.split("-")[0]):
        truths = {path.with_name(path.name.replace("-labels", "")): read(path) for path in group}
        features = {path: multiscale_basic_features(read(path)) for path in truths}
        for teacher, truth in truths.items():
            strokes, forest = (
                dabs(truth, random),
                RandomForestClassifier(random_state=SEED, n_jobs=-1),
            )
            forest.fit(features[teacher][strokes > 0], strokes[strokes > 0])
            with tempfile.TemporaryDirectory() as scratch:
                flags = f"-m classes --save-model {scratch}/model"
                apply("segment", flags, read(teacher), scribbles=strokes)
                for path, truth in truths.items():
                    ours = apply("segment", f"-m classes --model {scratch}/model", read(path))
                    peer = forest.predict(features[path].reshape(truth.size, -1))
                    scores = mean_iou(truth, ours), mean_iou(truth, peer.reshape(truth.shape))
                    if path == teacher:
                        taught.append(scores)
                    else:
                        carried.append(scores)
    print_row("Mean IoU", "ar2d", "A random forest", is_header=True)
    for name, pairs in ("on the painted image", taught), ("on others of its material", carried):
        print_row(name, *(f"{iou:.2f}" for iou in np.mean(pairs, 0)))
