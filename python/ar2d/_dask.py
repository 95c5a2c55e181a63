"""Restoring a Dask array: one survey of a sample of each frame, then overlapping parts."""

import sys
from collections.abc import Callable
from functools import partial
from typing import Any

import dask.array as da
import numpy as np
from dask import compute, delayed

from . import _native
from ._arrays import Image, described, with_mask_of
from ._chunks import recut, spans, unshared
from ._frame import MAPS, Settings, Wanted, restore_frame
from ._results import Survey, survey_from, warn


def sample(frames: Any) -> Any:
    """The rows and the columns that a survey reads, closed up."""
    rows, cols = _native.sampled(frames.shape[-3:])
    return recut(frames, [rows], [cols])


def _cut(length: int, wanted: int, unit: int) -> tuple[int, ...]:
    """Lengths near the wanted one that lie on the tiles' grid."""
    side = length if wanted == length else max(1, round(wanted / unit)) * unit
    return tuple(np.diff([*range(0, length, side), length]).tolist())


def _maps(frames: np.ndarray, wanted: Wanted) -> dict[str, np.ndarray]:
    """Room for the one that is wanted, and for the mask if filled samples are to be unmasked."""
    names = {wanted, "mask"} if np.ma.isMaskedArray(frames) else {wanted}
    return {name: np.empty(frames.shape, MAPS[name]) for name in names & MAPS.keys()}


def _result(
    original: np.ndarray,
    restored: np.ndarray,
    maps: dict[str, np.ndarray],
    settings: Settings,
    wanted: Wanted,
) -> np.ndarray:
    if wanted in maps:
        return maps[wanted]
    filled = None if settings.keywords.get("fill") == "none" else maps.get("mask")
    return with_mask_of(original, restored, filled)


def _survey_block(samples: np.ndarray, whole: tuple[int, int], settings: Settings) -> np.ndarray:
    surveys = np.empty((*samples.shape[:-3], 1, 1, 1), object)
    for index in np.ndindex(samples.shape[:-3]):
        learnt = _native.survey(
            described(samples[index], settings.nodata), whole, settings.keywords
        )
        surveys[index] = survey_from(*learnt)
    return surveys


def _restore_block(
    block: np.ndarray,
    surveys: np.ndarray | Survey | None,
    *extras: np.ndarray,
    names: list[str],
    cuts: list[tuple[int, ...]],
    settings: Settings,
    wanted: Wanted,
    margin: int,
    block_id: tuple[int, ...],
) -> np.ndarray:
    (top, bottom), (left, right) = (
        spans(cut)[at] for cut, at in zip(cuts, block_id[-3:-1], strict=True)
    )
    is_split = len(cuts[0]) * len(cuts[1]) > 1
    part = ((sum(cuts[0]), sum(cuts[1])), (top, bottom), (left, right)) if is_split else None
    core = block[..., min(top, margin) :, min(left, margin) :, :][
        ..., : bottom - top, : right - left, :
    ]
    result = np.empty(core.shape, core.dtype)
    maps = _maps(core, wanted)
    for index in np.ndindex(block.shape[:-3]):
        arrays = {name: array[index] for name, array in zip(names, extras, strict=True)}
        survey = surveys[index].item() if isinstance(surveys, np.ndarray) else surveys
        done = restore_frame(
            block[index],
            result[index],
            settings,
            survey=survey,
            others=None,
            part=part,
            **{name: array[index] for name, array in maps.items()},
            **arrays,
        )
        warn(done.warnings)
    return _result(core, result, maps, settings, wanted)


def restore_lazily(
    source: Image,
    settings: Settings,
    extras: dict[str, Any],
    survey: Survey | None,
    wanted: Wanted,
) -> Any:
    frames = source.frames
    if np.isnan(frames.shape).any():
        raise ValueError("the array's size is unknown; call compute_chunk_sizes() first")
    settings = settings._replace(keywords={"threads": 1, **settings.keywords})
    if "noise" in extras and survey is None:
        # The sample is surveyed without its noise, so the library is told that there is one.
        settings = settings._replace(keywords={**settings.keywords, "states_noise": True})
    # Wrong settings are refused now, and not in every task.
    tiny = np.zeros((4, 4, frames.shape[-1]), frames.dtype)
    restore_frame(tiny, tiny.copy(), settings, survey=survey)

    sides = zip(frames.shape[-3:-1], frames.chunksize[-3:-1], _native.GRID, strict=True)
    looks_far = "mask_in" in extras or any(map(settings.keywords.get, ("fill_missing", "dust")))
    margin = _native.WIDE_MARGIN if looks_far else _native.MARGIN
    cuts = [_cut(*side) for side in sides]
    is_split = len(cuts[0]) * len(cuts[1]) > 1
    if is_split and settings.keywords.get("method") == "predict":
        raise ValueError("a prediction needs whole frames; rechunk so that no frame is cut")
    leading = frames.chunks[:-3]
    surveys: Any = survey
    if is_split and survey is None:
        # The sample reads its chunks for itself. Shared ones would be held until the whole survey
        # is done.
        samples = unshared(sample(frames))
        chunks = (*leading, 1, 1, 1)
        surveys = da.map_blocks(
            _survey_block,
            samples,
            frames.shape[-3:-1],
            settings,
            chunks=chunks,
            meta=np.empty((0,) * frames.ndim, object),
        )

    contexts = [
        [[(max(start - margin, 0), min(stop + margin, sum(cut)))] for start, stop in spans(cut)]
        for cut in cuts
    ]

    def overlapping(array: Any) -> Any:
        return recut(da.asarray(array).rechunk(dict(enumerate(leading))), *contexts)

    result = da.map_blocks(
        _restore_block,
        overlapping(frames),
        surveys,
        *map(overlapping, extras.values()),
        names=list(extras),
        cuts=cuts,
        settings=settings,
        wanted=wanted,
        margin=margin,
        chunks=(*leading, *cuts, frames.shape[-1:]),
        meta=np.empty((0,) * frames.ndim, MAPS[wanted]) if wanted in MAPS else frames._meta,
        enforce_ndim=False,
    )
    given = ([[span] for span in spans([*filter(None, cut)])] for cut in frames.chunks[-3:-1])
    result = recut(result, *given)
    return source.as_given(result).rechunk(source.data.chunks)


def _restore_exposure(
    frame: np.ndarray,
    others: list[np.ndarray],
    arrays: dict[str, np.ndarray],
    work: tuple[Settings, Survey | None, Wanted],
) -> np.ndarray:
    settings, survey, wanted = work
    result = np.empty(frame.shape, frame.dtype)
    maps = _maps(frame, wanted)
    done = restore_frame(
        frame, result, settings, survey=survey, part=None, others=others, **arrays, **maps
    )
    warn(done.warnings)
    return _result(frame, result, maps, settings, wanted)


def whole_frames(array: Any) -> np.ndarray:
    """A delayed array for each frame."""
    leading = (1,) * (array.ndim - 3)
    blocks = da.asarray(array).rechunk((*leading, -1, -1, -1)).to_delayed()[..., 0, 0, 0]
    for index in np.ndindex(blocks.shape):
        blocks[index] = blocks[index][(0,) * len(leading)]
    return blocks


def restore_series_lazily(
    source: Image,
    settings: Settings,
    extras: dict[str, Any],
    survey: Survey | None,
    others: list[list[int]],
    wanted: Wanted,
) -> Any:
    """One task for each exposure, which holds that and the few that it is compared with."""
    shape = source.frames.shape
    settings = settings._replace(keywords={"threads": 1, **settings.keywords})
    tiny = np.zeros((4, 4, shape[-1]), source.frames.dtype)
    restore_frame(tiny, tiny.copy(), settings, survey=survey, others=[tiny])
    frames = whole_frames(source.frames)
    companions = {name: whole_frames(array) for name, array in extras.items()}
    work = delayed((settings, survey, wanted), traverse=False)
    meta = (
        np.empty((0, 0, 0), MAPS[wanted])
        if wanted in MAPS
        else source.frames._meta.reshape(0, 0, 0)
    )
    results = []
    for index in source.indices():
        near = [frames[(other, *index[1:])] for other in others[index[0]]]
        arrays = {name: array[index] for name, array in companions.items()}
        task = delayed(_restore_exposure)(frames[index], near, arrays, work)
        results.append(da.from_delayed(task, shape[-3:], meta=meta))
    return source.as_given(da.stack(results).reshape(shape)).rechunk(source.data.chunks)


def _fetch_computing(frames: list[dict[str, Any]], index: int) -> dict[str, np.ndarray]:
    computed: dict[str, np.ndarray] = compute(frames[index], scheduler="synchronous")[0]
    return computed


def reduce_lazily(
    work: Callable[[Any], np.ndarray], arrays: dict[str, Any], like: np.ndarray
) -> Any:
    """One task that goes through all exposures, and computes each only when it needs it."""
    by_name = {name: whole_frames(array) for name, array in arrays.items()}
    count = len(by_name["frame"])
    frames = [{name: each[index] for name, each in by_name.items()} for index in range(count)]
    cluster = sys.modules.get("distributed")
    if cluster and cluster.futures_of(list(arrays.values())):
        # Frames that a cluster already holds can only be reached as a task's arguments.
        task = delayed(lambda computed: work(computed.__getitem__))(frames)
    else:
        task = delayed(partial(work, partial(_fetch_computing, frames)), traverse=False)()
    return da.from_delayed(task, like.shape, meta=like[(slice(0),) * like.ndim])
