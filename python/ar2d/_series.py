"""Combining exposures, and mapping a detector's defects."""

from typing import Any, Literal

import numpy as np

from . import _native
from ._arrays import Image, Nodata, buffer, described
from ._frame import compared
from ._kinds import is_dask
from ._restore import restore


def _stack(given: Any, channel_axis: int | str | None) -> Image:
    stack = Image(given, channel_axis, may_be_lazy=True)
    compared(stack, True)
    if stack.frames.ndim > 4:
        raise ValueError(
            f"an array of shape {stack.data.shape} has several axes of frames; give one"
        )
    return stack


def _present(frames: np.ndarray, nodata: Nodata) -> np.ndarray:
    """Doubles, with NaN for whatever is missing."""
    values = np.ma.filled(frames.astype(float), np.nan)
    markers = np.ravel([] if nodata is None else nodata)
    if frames.dtype.kind == "f":
        markers = markers.astype(frames.dtype)
    return np.where(np.isfinite(values) & ~np.isin(values, markers), values, np.nan)


def _without_exposures(stack: Image, frame: Any) -> Any:
    """A frame with its channels where the stack has them."""
    return stack.as_given(frame[None])[(slice(None),) * (stack.channel_axis == 0) + (0,)]


def combine(
    stack: Any,
    *,
    channel_axis: int | str | None = None,
    nodata: Nodata = None,
    mask_in: Any = None,
    protect: Any = None,
    series: bool | int = True,
    **options: Any,
) -> Any:
    """Average aligned exposures of one scene, without their cosmic rays.

    The first axis counts the exposures. Each is repaired as by ``restore(stack, series=True)``,
    whose arguments it takes. Missing samples take no part.

    Returns
    -------
    array of float32
        Of the kind of `stack`, without its first axis. For a Dask array it is lazy.

    Examples
    --------
    >>> stack = np.tile(np.add.outer(2 * np.arange(32), np.arange(32)), (2, 1, 1))
    >>> stack[0, 10, 10] = 900
    >>> float(combine(stack)[10, 10])
    30.0
    """
    source = _stack(stack, channel_axis)
    frames = restore(
        source.frames,
        channel_axis=-1,
        nodata=nodata,
        mask_in=mask_in,
        protect=protect,
        series=series,
        **options,
    )
    if is_dask(frames):
        values = frames.map_blocks(_present, nodata, meta=np.empty((0,) * 4))
        total, count = np.nansum(values, axis=0), (~np.isnan(values)).sum(axis=0)
    else:
        total, count = np.zeros(frames.shape[1:]), np.zeros(frames.shape[1:], int)
        for values in (_present(frame, nodata) for frame in frames):
            total += np.nan_to_num(values)
            count += ~np.isnan(values)
    mean = (total / np.where(count > 0, count, np.nan)).astype(np.float32)
    if np.ma.isMaskedArray(frames):
        mean = np.ma.MaskedArray(mean, count == 0)
    return source.labelled(_without_exposures(source, mean), "numbers", has_frames=False)


def _map(frames: list[np.ndarray], nodata: Nodata, keywords: dict[str, Any]) -> np.ndarray:
    mask = np.empty(frames[0].shape[:2], bool)
    _native.defects([described(frame, nodata) for frame in frames], buffer(mask), keywords)
    return mask


def defects(
    stack: Any,
    *,
    channel_axis: int | str | None = None,
    nodata: Nodata = None,
    mosaic: Literal["auto", "none", "bayer", "xtrans"] | None = None,
    threads: int | None = None,
) -> Any:
    """Map a detector's hot, dead, weak and unsteady pixels from darks, flats or dithered frames.

    The first axis counts the frames. Of more than 48, that many evenly spread ones are used.

    Returns
    -------
    array of bool
        Rows and columns, as ``mask_in`` takes them. For a Dask array it is lazy.
    """
    source, keywords = _stack(stack, channel_axis), {"mosaic": mosaic, "threads": threads}
    frames, used = source.frames, _native.frames_mapped(len(source.frames))
    if is_dask(frames):
        import dask.array as da
        from dask import delayed

        from ._dask import whole_frames

        task = delayed(_map)(list(whole_frames(frames[used])), nodata, keywords)
        mask = da.from_delayed(task, frames.shape[1:3], bool)
    else:
        mask = _map([frames[index] for index in used], nodata, keywords)
    return source.labelled(mask, "labels", has_channels=False, has_frames=False)
