"""Prints the manual's figures for variety trials: errors on simulated fields, and time.

Needs GNU time.
"""

import json
import subprocess
import tempfile
from pathlib import Path

import numpy as np

from common import PROGRAM, print_row, timed

TRIALS = 400


def yields(shape: tuple[int, int], random: np.random.Generator) -> np.ndarray:
    """A spatial effect of variance 1 with correlations of 0.7, and a nugget of 0.36."""
    down, across = (
        np.linalg.cholesky(0.7 ** abs(np.subtract.outer(*[np.arange(n)] * 2))) for n in shape
    )
    return np.asarray(down @ random.normal(size=shape) @ across.T + random.normal(20, 0.6, shape))


def write(
    path: Path, values: np.ndarray, varieties: int, random: np.random.Generator
) -> np.ndarray:
    layout = np.concatenate(
        [random.permutation(varieties) for _ in range(values.size // varieties)]
    )
    plots = zip(np.ndindex(values.shape), layout, strict=True)
    lines = (f"{row},{col},{variety},{values[row, col]:.4f}\n" for (row, col), variety in plots)
    path.write_text("row,col,variety,yield\n" + "".join(lines))
    return layout


def errors(folder: Path, random: np.random.Generator) -> None:
    print_row(
        "Wrong plots",
        "RMSE over that of blocks",
        "Pairs beyond the LSD",
        "F test at 5%",
        "Set aside",
        is_header=True,
    )
    for wrong in 0, 3:
        plain = []
        for number in range(TRIALS):
            good = yields((15, 10), random)
            values = good.copy()
            values.flat[random.choice(150, wrong, replace=False)] += random.choice([-6, 6], wrong)
            layout = write(folder / f"{number}.csv", values, 50, random)
            plain.append(np.var(np.bincount(layout, good.ravel()) / 3))
        command = [str(PROGRAM), "fit", str(folder), "--factor", "variety", "--json"]
        output = subprocess.run(command, check=True, capture_output=True).stdout
        fits = [json.loads(line) for line in output.splitlines()]
        means = np.array([[mean["value"] for mean in fit["means"]] for fit in fits])
        beyond = abs(means[:, None] - means[..., None]).T > [fit["lsd"] for fit in fits]
        print_row(
            wrong,
            f"{(means.var(1).mean() / np.mean(plain)) ** 0.5:.2f}",
            f"{beyond.mean() * 50 / 49:.1%}",
            f"{np.mean([fit['tests'][0]['p_value'] < 0.05 for fit in fits]):.1%}",
            f"{np.mean([len(fit['set_aside']) for fit in fits]):.2f}",
        )


def main() -> None:
    random = np.random.default_rng(1)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        errors(folder, random)
        for shape, varieties in ((15, 10), 50), ((100, 100), 2000):
            values = yields(shape, random)
            values.flat[random.choice(values.size, 3, replace=False)] *= 10
            write(folder / "trial.csv", values, varieties, random)
            seconds, peak = timed(folder, "fit trial.csv --factor variety --means means.csv")
            print(f"{values.size} plots, {varieties} varieties: {seconds:.2f} s, {peak} MB")
