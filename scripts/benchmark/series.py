"""Prints the manual's figures for long series.

Needs GNU time, 12 GB of memory for astropy, and 4 GB in the temporary folder.
"""

import sys
import tempfile
from pathlib import Path

import numpy as np
from astropy.io import fits

from common import PROGRAM, measure, print_row, star_field

CLIP = """
import glob, numpy
from astropy.io import fits
from astropy.stats import sigma_clip
stack = numpy.array([fits.getdata(name) for name in sorted(glob.glob("long/*"))], "f4")
halves = numpy.split(stack, 2, axis=1)  # the whole stack at once needs over 20 GB
mean = numpy.vstack([sigma_clip(half, axis=0).mean(axis=0).filled(0) for half in halves])
fits.writeto("clipped.fits", mean)
"""


def write(folder: Path, count: int, side: int, random: np.random.Generator) -> None:
    """Exposures of one star field, each with its own noise and with hits on 0.1% of its pixels."""
    folder.mkdir()
    light = np.tile(star_field(512, 3, random).light.astype("f4"), (side // 512, side // 512))
    for index in range(count):
        frame = light + np.sqrt(light) * random.standard_normal(light.shape, "f4")
        frame.flat[random.integers(frame.size, size=frame.size // 1000)] += 900
        fits.writeto(folder / f"{index:04}.fits", frame.astype("u2"))


def main() -> None:
    random = np.random.default_rng(1)
    with tempfile.TemporaryDirectory() as folder:
        write(Path(folder, "long"), 200, 2048, random)
        write(Path(folder, "longer"), 2000, 512, random)
        print_row("Work", "Seconds", "Peak MB", is_header=True)
        for label, command in [
            (
                "`combine`, 200 files of 2048×2048",
                [str(PROGRAM), *"combine long -o mean.fits".split()],
            ),
            (
                "the same with `--method median`",
                [str(PROGRAM), *"combine long -o m.fits --method median".split()],
            ),
            ("astropy's `sigma_clip` and mean, the same", [sys.executable, "-c", CLIP]),
            (
                "`restore --series=2`, 2,000 files of 512×512",
                [str(PROGRAM), *"restore longer --series=2 -o clean/".split()],
            ),
        ]:
            seconds, peak = measure(command, folder)
            print_row(label, f"{seconds:.0f}", peak)
