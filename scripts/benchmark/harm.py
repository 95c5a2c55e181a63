"""Prints how much a repair changes a folder of undamaged photos, and what it advises."""

import tempfile
from pathlib import Path

import numpy as np

from common import pictures, print_row, run


def main(folder: Path) -> None:
    headings = "Untouched", "Median changed", "Over 0.01% changed", "Most changed", "Given a hint"
    print_row(f"{len(pictures(folder))} photos", *headings, is_header=True)
    for flags in [], ["--dust"]:
        with tempfile.TemporaryDirectory() as outputs:
            found = run("restore", *pictures(folder), "-o", outputs, *flags)
        shares = np.array([record["share"] for record in found])
        print_row(
            f"`{' '.join(['restore', *flags])}`",
            np.sum(shares == 0),
            f"{np.median(shares):.4%}",
            np.sum(shares > 1e-4),
            f"{shares.max():.3%}",
            sum(bool(record["suggestions"]) for record in found),
        )
