"""Prints the manual's figures for edges and regions, against what BSDS500's annotators drew."""

from pathlib import Path

import numpy as np
from scipy import ndimage
from scipy.io import loadmat
from scipy.sparse import csr_array
from scipy.sparse.csgraph import maximum_bipartite_matching
from scipy.spatial import KDTree
from skimage.feature import canny
from skimage.segmentation import felzenszwalb

from common import SEED, apply, damaged, load, paths, print_row, read

# A drawn and a found pixel match within this share of the diagonal.
TOLERANCE = 0.0075


def annotations(path: Path, field: str) -> list[np.ndarray]:
    return [one[field][0, 0] for one in loadmat(path.with_suffix(".mat"))["groundTruth"][0]]


def tally(edges: np.ndarray, drawings: list[np.ndarray]) -> list[int]:
    """The found pixels that match in any drawing, all found, the drawn that match, all drawn."""
    found, reach = np.argwhere(edges), TOLERANCE * np.hypot(*edges.shape)
    is_matched, matches = np.zeros(len(found), bool), 0
    for drawing in drawings:
        drawn = np.argwhere(drawing)
        pairs = KDTree(found).sparse_distance_matrix(KDTree(drawn), reach, output_type="ndarray")
        graph = csr_array((np.ones(len(pairs)), (pairs["i"], pairs["j"])), (len(found), len(drawn)))
        has_partner = maximum_bipartite_matching(graph, "column") >= 0
        is_matched |= has_partner
        matches += has_partner.sum()
    return [is_matched.sum(), len(found), matches, sum(int(one.sum()) for one in drawings)]


def f_measure(results: list[np.ndarray], files: list[Path]) -> float:
    tallies = [tally(x, annotations(p, "Boundaries")) for x, p in zip(results, files, strict=True)]
    right, found, matched, drawn = np.sum(tallies, 0)
    return float(2 / (found / right + drawn / matched))


def covering(results: list[np.ndarray], files: list[Path]) -> float:
    """The mean over the drawn regions, by their area, of the best IoU with a found one."""
    shares = []
    for labels, path in zip(results, files, strict=True):
        for drawn in annotations(path, "Segmentation"):
            common = np.zeros((drawn.max() + 1, int(labels.max()) + 1))
            np.add.at(common, (drawn, labels), 1)
            union = common.sum(0) + common.sum(1)[:, None] - common
            shares.append((common / union.clip(1)).max(1) @ common.sum(1) / drawn.size)
    return float(np.mean(shares))


def main(folder: Path) -> None:
    files, random = paths(folder, "*.jpg"), np.random.default_rng(SEED)
    print_row("", "ar2d", "Peer at its best", is_header=True)
    for name, rate in ("edges, clean photos", 0.0), ("edges, 20% random outliers", 0.2):
        photos = [damaged(read(path), "random values", rate, random) for path in files]
        ours = f_measure([apply("segment", "-m edges", photo) > 0 for photo in photos], files)
        screened = [ndimage.median_filter(photo, 3) if rate else photo for photo in photos]
        peer = max(
            f_measure(
                [canny(x, sigma, high - 0.1, high, use_quantiles=True) for x in screened], files
            )
            for sigma in (2, 3)
            for high in (0.9, 0.95)
        )
        print_row(name, f"{ours:.3f}", f"Canny, {peer:.3f}")
    photos = [load(path) for path in files]
    ours = covering([apply("segment", "-m regions", photo) for photo in photos], files)
    peer = max(
        covering([felzenszwalb(photo, scale, 0.8, 1000) for photo in photos], files)
        for scale in (300, 600)
    )
    print_row("regions, covering", f"{ours:.3f}", f"Felzenszwalb, {peer:.3f}")
