"""Prints the manual's figures for large data: a BigTIFF, a stack and a Zarr store.

Needs GNU time, the installed Python package with its `test` extra, and 8 GB in the temporary
folder.
"""

import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import dask.array as da
import numpy as np
import tifffile
import zarr
from distributed import Client, LocalCluster, wait

import ar2d
from common import print_row, star_field, timed

WORKER_MEMORY = 400_000_000


def restore_lazily(array: Any) -> Any:
    """A Dask array gives a Dask array, which the annotations of `restore` do not say."""
    return ar2d.restore(array)


def seconds(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def files(frame: np.ndarray, folder: Path) -> None:
    band = np.tile(frame[:1000, :1000], 40)
    large = (band[row % 1000].tobytes() for row in range(40_000))
    for label, parts, layout in [
        (
            "40,000×40,000 (BigTIFF)",
            large,
            {"shape": (40_000, 40_000), "rowsperstrip": 1, "bigtiff": True},
        ),
        ("500 frames of 1024×1024", (frame for _ in range(500)), {"shape": (500, 1024, 1024)}),
    ]:
        tifffile.imwrite(folder / "in.tif", parts, dtype="u2", **layout)  # type: ignore[arg-type]
        elapsed, peak = timed(folder, "restore in.tif -q -o out.tif")
        print_row(label, f"{elapsed:.0f}", peak)
        for name in "in.tif", "out.tif":
            (folder / name).unlink()


def cluster(frame: np.ndarray, folder: Path) -> None:
    """Two workers of one thread, beside one process with two, on the same frame."""
    chunk = np.tile(frame, (2, 2))
    whole = np.tile(chunk, (8, 8))
    da.from_array(whole, chunks=2048).to_zarr(folder / "in.zarr")

    def rate(work: Callable[[], object]) -> str:
        return f"{whole.nbytes / 1e6 / seconds(work):.0f}"

    def workers(memory: int) -> LocalCluster:
        place = {"host": "127.0.0.1", "dashboard_address": None}
        return LocalCluster(n_workers=2, threads_per_worker=1, memory_limit=memory, **place)

    def through_zarr() -> None:
        restored = ar2d.restore(zarr.open_array(folder / "in.zarr")[:], threads=2)
        zarr.create_array(folder / "alone.zarr", data=restored, chunks=chunk.shape)

    print_row("MB/s", "One process", "Dask", is_header=True)
    alone = rate(lambda: ar2d.restore(whole, threads=2))
    with workers(0) as cluster, Client(cluster):
        restore_lazily(da.from_array(chunk, chunks=1024)).compute()  # The workers import ar2d.
        held = da.from_zarr(folder / "in.zarr").persist()
        wait(held)
        print_row("in memory", alone, rate(lambda: wait(restore_lazily(held).persist())))
    alone = rate(through_zarr)
    with workers(WORKER_MEMORY) as cluster, Client(cluster):
        restore_lazily(da.from_array(chunk, chunks=1024)).compute()
        source = da.from_zarr(folder / "in.zarr")
        shared = rate(lambda: restore_lazily(source).to_zarr(folder / "out.zarr"))
        print_row("from Zarr to Zarr", alone, shared)


def main() -> None:
    frame = star_field(1024, 3, np.random.default_rng(1)).damaged
    with tempfile.TemporaryDirectory() as folder:
        print_row("16-bit uncompressed TIFF", "Seconds", "Peak MB", is_header=True)
        files(frame, Path(folder))
        cluster(frame, Path(folder))
