"""Prints the manual's table of simulated star fields against astroscrappy."""

from functools import partial

import astroscrappy
import numpy as np
from scipy import ndimage

from common import print_row, restore, star_field


def laplacian(objlim: float, frame: np.ndarray) -> np.ndarray:
    """With the true gain and read noise."""
    return astroscrappy.detect_cosmics(frame, gain=1, readnoise=0, objlim=objlim)[1]


def main() -> None:
    random = np.random.default_rng(1)
    print_row(
        "FWHM",
        "Tool",
        "Hot pixels",
        "Track pixels",
        "Good pixels changed",
        "Stars harmed",
        is_header=True,
    )
    for fwhm in 1.5, 2.0, 3.5:
        field = star_field(1024, fwhm, random)
        is_good, stars = field.damaged == field.clean, tuple(field.stars.T)
        methods = {f"astroscrappy, objlim {n}": partial(laplacian, n) for n in (5, 10, 15, 30, 60)}
        rows = {}
        for name, method in ({"ar2d": partial(restore, "")} | methods).items():
            result = method(field.damaged)
            is_changed = result != field.damaged
            light, change = (
                ndimage.uniform_filter(a, 7)[stars]
                for a in (field.clean - 400.0, is_good * (1.0 * result - field.clean))
            )
            shares = (f"{is_changed[hits].mean():.1%}" for hits in (field.hot, field.tracks))
            harmed = f"{(abs(change) > 0.1 * light).sum()} of {len(light)}"
            errors = (is_changed == is_good).sum()
            rows[name] = errors, fwhm, name, *shares, (is_changed & is_good).sum(), harmed
        print_row(*rows.pop("ar2d")[1:])
        print_row(*min(rows.values())[1:])
