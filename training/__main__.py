"""Trains a network from scratch: simulates its examples, fits it, and writes the weights that ship.
The same command goes on after a stop."""

import argparse
import hashlib
import time
from dataclasses import dataclass
from pathlib import Path

from . import dust, examples, hits, library, network, reference, report, shards, threshold
from .examples import Examples

ROOT = Path(__file__).parent.parent
SHIPPED = ROOT / "src" / "restore" / "network"
# How many pages or scans each network learns from, and in how many steps.
EFFORT = {"hits": (160_000, 54_000), "dust": (40_000, 46_000)}
# The seeds below this one make the pages that are set aside.
FIRST_SEED = 100_000


@dataclass
class Recipe:
    seeds: range
    steps: int
    photos_to_fit: list[Path]
    photos_set_aside: list[Path]
    work: Path
    out: Path

    def checkpoint(self, name: str) -> Path:
        key = shards.key(name, self.seeds, self.steps, len(self.photos_to_fit))
        return self.work / f"{name}-{key}.pickle"

    def to_fit(self, simulate: shards.Simulator) -> dict:
        return shards.simulated(simulate, self.seeds, self.photos_to_fit, self.work)

    def set_aside(self, simulate: shards.Simulator, most: int) -> dict:
        seeds = range(min(most, len(self.seeds)))
        return shards.simulated(simulate, seeds, self.photos_set_aside, self.work, most // 2)


def train_for_hits(recipe: Recipe) -> Path:
    pages = Examples(**recipe.to_fit(examples.of_pages))
    weights = hits.train(pages, recipe.steps, recipe.checkpoint("hits"))
    clean = Examples(**recipe.set_aside(examples.of_clean_photos, 240))
    path = recipe.out / "weights.f16"
    network.save(threshold.with_caution(weights, clean), network.STORED, path)
    shipped = network.load(network.STORED, path)
    reference.write(shipped, recipe.out / "reference.txt")
    report.report(shipped, Examples(**recipe.set_aside(examples.of_pages, 4000)))
    return path


def train_for_dust(recipe: Recipe) -> Path:
    scans = recipe.to_fit(dust.of_scans)["scans"]
    path = recipe.out / "dust.f16"
    network.save(dust.train(scans, recipe.steps, recipe.checkpoint("dust")), dust.LAYERS, path)
    shipped = network.load(dust.LAYERS, path)
    dust.write_reference(shipped, recipe.out / "dust.txt")
    dust.report(shipped, recipe.set_aside(dust.of_scans, 1000)["scans"])
    return path


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m training", description=__doc__)
    parser.add_argument("network", choices=EFFORT, help="hits: a plain repair's; dust: --dust's")
    parser.add_argument("--photos", type=Path, help="the folder of the photos in photos.csv")
    parser.add_argument("--work", type=Path, default=ROOT / "target" / "training", help="a cache")
    parser.add_argument("--out", type=Path, help="a folder for a trial's weights")
    parser.add_argument("--pages", type=int, help="for a trial: how many pages to simulate")
    parser.add_argument("--steps", type=int, help="for a trial: how many steps to take")
    args = parser.parse_args()
    if not args.out and (args.pages or args.steps or not args.photos):
        parser.error("the shipped weights take --photos and the full effort; give a trial --out")

    pages, steps = EFFORT[args.network]
    recipe = Recipe(
        seeds=range(FIRST_SEED, FIRST_SEED + (args.pages or pages)),
        steps=args.steps or steps,
        photos_to_fit=library.gather(args.photos, "fit") if args.photos else [],
        photos_set_aside=library.gather(args.photos, "threshold") if args.photos else [],
        work=args.work,
        out=args.out or SHIPPED,
    )
    recipe.out.mkdir(parents=True, exist_ok=True)
    began = time.monotonic()
    path = train_for_hits(recipe) if args.network == "hits" else train_for_dust(recipe)
    print(f"\nwrote {path} after {(time.monotonic() - began) / 60:.0f} minutes")
    print(f"SHA-256 {hashlib.sha256(path.read_bytes()).hexdigest()}")


if __name__ == "__main__":
    main()
