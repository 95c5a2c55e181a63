"""Prints REML's variances beside those of ASReml, as the manual of agridat gives them."""

from pathlib import Path

from common import print_row, run

# For each trial: its terms; the correlations along columns and rows; and the spatial variance.
PUBLISHED = {
    "stroup-nin": ("--factor variety --no-nugget", 0.4375, 0.6555, 48.7),
    "kempton-barley": ("--no-nugget", 0.8186, 0.2458, 0.1044),
    "gilmour-slatehall": (
        "--factor variety --covariate row --random row --random col --no-nugget",
        0.125,
        0.439,
        23950,
    ),
    "durban-splitplot": (
        "--factor treatment --random block --random wholeplot",
        0.8836,
        0.9202,
        0.1261,
    ),
}


def main(folder: Path) -> None:
    print_row("Trial (ASReml)", "ρ of rows", "ρ of columns", "Spatial variance", is_header=True)
    for name, (terms, *published) in PUBLISHED.items():
        flags = f"--column yield --estimator reml --keep-outliers {terms}".split()
        (fit,) = run("fit", folder / f"{name}.csv", *flags)
        ours = fit["rho"]["row"], fit["rho"]["col"], fit["variance"]["spatial"]
        print_row(name, *(f"{a:.4g} ({b:g})" for a, b in zip(ours, published, strict=True)))
