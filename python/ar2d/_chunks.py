"""Cutting the frames of a Dask array anew, with few tasks.

Dask's `rechunk` and `overlap` spend a task on every piece, which costs half as much as the repair.
Here the small pieces of a chunk travel together, and a large one comes with its chunk.
"""

from collections import defaultdict
from collections.abc import Sequence
from itertools import accumulate, pairwise, product
from typing import Any, NamedTuple

import dask.array as da
import numpy as np
from dask.base import tokenize
from dask.highlevelgraph import HighLevelGraph
from dask.task_spec import Alias, Task, TaskRef

Span = tuple[int, int]
# Rows and columns.
Window = tuple[Span, Span]
# A piece is small below this share of its chunk.
SMALL = 0.25


def spans(lengths: Sequence[int]) -> list[Span]:
    return list(pairwise(accumulate(lengths, initial=0)))


class _Piece(NamedTuple):
    """Along one axis: its old chunk, its share of that, and its span there and in the new one."""

    chunk: int
    share: float
    old: Span
    new: Span


def _pieces(wanted: Sequence[Span], chunks: list[Span]) -> list[_Piece]:
    pieces, filled = [], 0
    for (start, stop), (index, (first, last)) in product(wanted, enumerate(chunks)):
        low, high = max(start, first) - first, min(stop, last) - first
        if (length := high - low) > 0:
            pieces.append(
                _Piece(index, length / (last - first), (low, high), (filled, filled + length))
            )
            filled += length
    return pieces


def _index(window: Window) -> tuple[Any, ...]:
    return ..., slice(*window[0]), slice(*window[1]), slice(None)


def _bundle(windows: list[Window], chunk: np.ndarray) -> dict[Window, np.ndarray]:
    return {window: chunk[_index(window)].copy() for window in windows}


def _join(moves: list[tuple[Window, Window]], *sources: Any) -> np.ndarray:
    pieces = [
        source[window] if isinstance(source, dict) else source[_index(window)]
        for source, (window, _) in zip(sources, moves, strict=True)
    ]
    (_, rows), (_, cols) = moves[-1][1]
    *leading, _, _, channels = pieces[0].shape
    joined: np.ndarray = np.empty((*leading, rows, cols, channels), pieces[0].dtype)
    if masked := [piece for piece in pieces if np.ma.isMaskedArray(piece)]:
        joined = np.ma.MaskedArray(joined, False, fill_value=masked[0].fill_value)
    for piece, (_, place) in zip(pieces, moves, strict=True):
        joined[_index(place)] = piece
    return joined


def recut(frames: Any, rows: list[list[Span]], cols: list[list[Span]]) -> Any:
    """Each new chunk holds all channels of some spans of rows and of columns, closed up."""
    frames = frames.rechunk({frames.ndim - 1: -1})
    old = [spans(lengths) for lengths in frames.chunks[-3:-1]]
    if [rows, cols] == [[[span] for span in axis] for axis in old]:
        return frames
    name = f"recut-{tokenize(frames, rows, cols)}"
    down, across = (
        [_pieces(wanted, chunks) for wanted in axis]
        for axis, chunks in zip((rows, cols), old, strict=True)
    )
    graph: dict[Any, Any] = {}
    bundles: dict[tuple[int, ...], list[Window]] = defaultdict(list)
    for *leading, row, col in np.ndindex(*frames.numblocks[:-3], len(rows), len(cols)):
        moves, sources = [], []
        for high, wide in product(down[row], across[col]):
            index, window = (*leading, high.chunk, wide.chunk, 0), (high.old, wide.old)
            is_small = high.share * wide.share < SMALL
            if is_small:
                bundles[index].append(window)
            moves.append((window, (high.new, wide.new)))
            sources.append(TaskRef((f"pieces-{name}" if is_small else frames.name, *index)))
        key = (name, *leading, row, col, 0)
        graph[key] = Task(key, _join, moves, *sources)
    for index, windows in bundles.items():
        key = (f"pieces-{name}", *index)
        graph[key] = Task(key, _bundle, windows, TaskRef((frames.name, *index)))
    lengths = (tuple(pieces[-1].new[1] for pieces in axis) for axis in (down, across))
    chunks = (*frames.chunks[:-3], *lengths, frames.chunks[-1])
    layers = HighLevelGraph.from_collections(name, graph, dependencies=[frames])
    return da.Array(layers, name, chunks, meta=frames._meta)


def unshared(array: Any) -> Any:
    """The array with tasks of its own, which no other array's graph will wait for."""

    def renamed(key: Any) -> Any:
        return (f"survey-{key[0]}", *key[1:]) if isinstance(key, tuple) else f"survey-{key}"

    # Dask's own `clone` leaves the old names inside the tasks of a slice or a concatenation.
    graph = dict(array.__dask_optimize__(array.dask, array.__dask_keys__()))
    names = {
        key: renamed(key)
        for key, node in graph.items()
        if isinstance(node, Task | Alias) and node.dependencies != {key}
    }
    for key, name in names.items():
        node = graph.pop(key)
        graph[name] = node.substitute(
            {old: names[old] for old in node.dependencies if old in names}, key=name
        )
    return da.Array(graph, renamed(array.name), array.chunks, meta=array._meta)
