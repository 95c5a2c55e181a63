"""Prints how much a repair changes a folder of undamaged photos, and what it advises."""

import json
import subprocess
import tempfile
from pathlib import Path

import numpy as np

from common import arguments, print_row


def records(program: Path, folder: Path, *flags: str) -> list[dict]:
    with tempfile.TemporaryDirectory() as outputs:
        command = [str(program), "restore", str(folder), "-o", outputs, "--json", *flags]
        lines = subprocess.run(command, check=True, capture_output=True).stdout.splitlines()
    return [json.loads(line) for line in lines]


def main() -> None:
    options = arguments(__doc__)
    headings = "Untouched", "Median changed", "Over 0.01% changed", "Most changed", "Given a hint"
    print_row(f"{len(options.images)} photos", *headings, is_header=True)
    for flags in [], ["--dust"]:
        found = records(options.program, options.folder, *flags)
        shares = np.array([record["share"] for record in found])
        print_row(
            f"`{' '.join(['restore', *flags])}`",
            np.sum(shares == 0),
            f"{np.median(shares):.4%}",
            np.sum(shares > 1e-4),
            f"{shares.max():.3%}",
            sum(bool(record["suggestions"]) for record in found),
        )


if __name__ == "__main__":
    main()
