"""Prints the manual's table of real cosmic rays against astroscrappy.

Each file is a TIFF of two exposures of one field, in electrons. The one with more hits is restored,
and the other tells which pixels were hit.
"""

from pathlib import Path

import astroscrappy
import numpy as np
import tifffile
from scipy import ndimage

from common import paths, print_row, restore

OBJLIMS = 1, 2, 5, 15
READ_NOISE = 4.5


class Pair:
    def __init__(self, path: Path, read_noise: float) -> None:
        self.frame, other = sorted(tifffile.imread(path).astype(float), key=np.mean, reverse=True)
        # The lower quartile around a pixel is free of hits even in a crowd.
        ours, theirs = (ndimage.percentile_filter(a, 25, 7) for a in (self.frame, other))
        gain, offset = np.polyfit(theirs.ravel(), ours.ravel(), 1)
        twin = gain * other + offset + ndimage.uniform_filter(ours - gain * theirs - offset, 61)
        self.scene = ndimage.median_filter(np.minimum(self.frame, twin), 5)
        self.bias = np.quantile(self.scene, 0.02)
        light = (self.scene - self.bias).clip(0)
        # A tenth of the light allows for a drift of the pointing.
        self.noise = np.sqrt(read_noise**2 + light + (0.1 * light) ** 2)
        height = (self.frame - self.scene) / self.noise
        self.is_hit = (self.frame - twin > 7 * self.noise) & (height > 5)
        self.is_good = ndimage.maximum_filter(abs(height), 3) < 3

    def score(self, result: np.ndarray) -> tuple[float, int, int]:
        """The share of the hit pixels that lost half, the hits that left 10σ, and good changes."""
        left, hits = result - self.scene, ndimage.label(self.is_hit, np.ones((3, 3)))[0]
        halved = (left < (self.frame - self.scene) / 2)[self.is_hit].mean()
        stumps = np.unique(hits[self.is_hit & (left > 10 * self.noise)]).size
        return halved, stumps, int((abs(result - self.frame) > 0.01)[self.is_good].sum())


def main(folder: Path) -> None:
    columns = "Hit pixels removed", "Hits that leave over 10σ", "Good pixels changed"
    print_row("Frame", "Tool", *columns, is_header=True)
    for path in paths(folder, "pair-*.tif"):
        pair, peers = Pair(path, READ_NOISE), {}
        for objlim in OBJLIMS:
            _, cleaned = astroscrappy.detect_cosmics(
                pair.frame - pair.bias, objlim=objlim, readnoise=READ_NOISE, satlevel=1e9
            )
            peers[f"astroscrappy, objlim {objlim}"] = pair.score(cleaned + pair.bias)
        best = min(peers, key=lambda name: peers[name][1] + peers[name][2])
        ours = pair.score(restore("", pair.frame))
        for name, (halved, stumps, changed) in ("ar2d", ours), (best, peers[best]):
            frame = f"{path.stem.removeprefix('pair-')}, {pair.is_hit.mean():.0%} hit"
            print_row(frame, name, f"{halved:.1%}", stumps, changed)
