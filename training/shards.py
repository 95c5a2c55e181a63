"""Simulated examples on disk. A folder's name is a hash of all that decides its contents, so no
shard or checkpoint outlives a change to the code, the photos or the arguments."""

import hashlib
import multiprocessing
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import cv2
import numpy as np

from . import library, native
from .draws import Array

Simulator = Callable[[range], dict[str, Array]]


def key(*arguments: object) -> str:
    """A hash of this package's code, the list of photos, the features and the arguments."""
    digest = hashlib.sha256(native.fingerprint() + repr(arguments).encode())
    for path in [*sorted(Path(__file__).parent.glob("*.py")), library.LIST]:
        digest.update(path.read_bytes())
    return digest.hexdigest()[:16]


@dataclass
class Shard:
    simulate: Simulator
    seeds: range
    photos: list[Path]
    path: Path


def make(shard: Shard) -> None:
    cv2.setNumThreads(1)
    library.in_use[:] = shard.photos
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # Missing values.
        arrays = shard.simulate(shard.seeds)
    unfinished = shard.path.with_suffix(".part.npz")
    np.savez(unfinished, allow_pickle=False, **arrays)
    unfinished.rename(shard.path)


def simulated(
    simulate: Simulator, seeds: range, photos: list[Path], work: Path, size: int = 1000
) -> dict[str, Array]:
    """The arrays that `simulate` makes of the seeds. Shards of `size` seeds are made only once."""
    folder = work / key(simulate.__module__, simulate.__name__, [path.name for path in photos])
    folder.mkdir(parents=True, exist_ok=True)
    parts = [seeds[start : start + size] for start in range(0, len(seeds), size)]
    shards = [Shard(simulate, part, photos, folder / f"{part[0]}-{part[-1]}.npz") for part in parts]
    missing = [shard for shard in shards if not shard.path.exists()]
    if missing:
        with multiprocessing.get_context("spawn").Pool() as pool:
            for done, _ in enumerate(pool.imap_unordered(make, missing), 1):
                print(f"simulated {done} of {len(missing)} shards", flush=True)
    files = [np.load(shard.path) for shard in shards]
    return {name: joined(files, name) for name in files[0]}


def joined(files: list[np.lib.npyio.NpzFile], name: str) -> Array:
    """One array of all shards. It can be most of the memory, so it is never held twice."""
    first, count = files[0][name], sum(len(file[name]) for file in files)
    whole, filled = np.empty((count, *first.shape[1:]), first.dtype), 0
    for file in files:
        part = file[name]
        whole[filled : filled + len(part)] = part
        filled += len(part)
    return whole
