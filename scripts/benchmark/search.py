"""Improves the constants marked `// searched` in a Rust file by coordinate descent.

The best values stay in the file. The score is the mean PSNR over several kinds of damage to the
folder's images. Each trial is a release build. Judge the result on other images.
"""

import re
import subprocess
import sys
from pathlib import Path

import numpy as np

from common import ROOT, SEED, damaged, images, mean_psnr, restore
from quality import CASES

# A number after the equals sign of a line that ends with the mark.
SEARCHED = re.compile(r"\d+\.\d+(?=[^=\n]*// searched$)", re.MULTILINE)
FACTORS = 1.25, 0.8
LEAST_GAIN = 0.005


def main() -> None:
    if len(sys.argv) != 3 or not sys.argv[1].endswith(".rs"):
        sys.exit("usage: search.py FILE.rs FOLDER")
    source, photos = Path(sys.argv[1]), images(Path(sys.argv[2]))
    random = np.random.default_rng(SEED)
    inputs = [
        damaged(image, kind, rate, random) for kind, rate in CASES for image in photos
    ] + photos

    def score(text: str) -> float:
        source.write_text(text)
        subprocess.run(["cargo", "build", "--release", "--quiet"], cwd=ROOT, check=True)
        return mean_psnr(
            photos * (len(CASES) + 1),
            [restore("", image) for image in inputs],
        )

    text = source.read_text()
    try:
        best = score(text)
        for index in range(len(SEARCHED.findall(text))):
            for factor in FACTORS:
                while True:
                    number = list(SEARCHED.finditer(text))[index]
                    value = np.format_float_positional(
                        factor * float(number[0]), 3, fractional=False, trim="0"
                    )
                    trial = text[: number.start()] + value + text[number.end() :]
                    result = score(trial)
                    print(f"{number[0]} -> {value}: {result - best:+.3f} dB", flush=True)
                    if result < best + LEAST_GAIN:
                        break
                    text, best = trial, result
    finally:
        source.write_text(text)


if __name__ == "__main__":
    main()
