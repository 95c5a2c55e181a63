"""Combining exposures, and mapping a detector's defects."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, Literal

import numpy as np

from . import _native
from ._arrays import Buffer, Image, Input, Nodata, buffer, described
from ._frame import Settings, companions, compared
from ._kinds import Array, is_dask
from ._restore import restore, settings_from
from ._results import Report, Survey, warn

# Gives an exposure by its index, and its masks and its noise by their names.
Fetch = Callable[[int], Mapping[str, np.ndarray]]


def _stack(given: Any, channel_axis: int | str | None) -> Image:
    stack = Image(given, channel_axis, may_be_lazy=True)
    compared(stack, True)
    if stack.frames.ndim > 4:
        raise ValueError(
            f"an array of shape {stack.data.shape} has several axes of frames; give one"
        )
    return stack


def _without_exposures(stack: Image, frame: Any) -> Any:
    """A frame with its channels where the stack has them."""
    return stack.as_given(frame[None])[(slice(None),) * (stack.channel_axis == 0) + (0,)]


def _loader(fetch: Fetch, nodata: Nodata) -> Callable[[int], tuple[Input, list[Buffer | None]]]:
    def load(index: int) -> tuple[Input, list[Buffer | None]]:
        arrays = fetch(index)
        extras = [arrays.get(name) for name in ("mask_in", "protect", "noise")]
        buffers = [None if array is None else buffer(np.asarray(array)) for array in extras]
        return described(arrays["frame"], nodata), buffers

    return load


def _run(work: Callable[[Fetch], np.ndarray], arrays: dict[str, Any], like: np.ndarray) -> Any:
    """Runs work on the exposures: at once, or as one task if they are a Dask array."""
    if not is_dask(arrays["frame"]):
        return work(lambda index: {name: np.asanyarray(a[index]) for name, a in arrays.items()})
    from ._dask import reduce_lazily

    return reduce_lazily(work, arrays, like)


def _combine(
    shape: tuple[int, ...], stacking: dict[str, Any], settings: Settings, masks: bool, fetch: Fetch
) -> np.ndarray:
    count, rows, cols, channels = shape
    load = _loader(fetch, settings.nodata)
    values, warnings = _native.combine(count, load, stacking, settings.keywords)
    warn(warnings, stacklevel=5)
    result = np.moveaxis(values.reshape(channels, rows, cols), 0, -1)
    return np.ma.masked_invalid(result) if masks else result


def combine(
    stack: Any,
    *,
    reject: Literal["auto", "all", "none"] = "auto",
    method: Literal["mean", "median"] = "mean",
    align: bool = False,
    channel_axis: int | str | None = None,
    nodata: Nodata = None,
    mask_in: Any = None,
    protect: Any = None,
    noise: Any = None,
    series: bool | int = True,
    survey: Survey | None = None,
    report: Callable[[Report], object] | None = None,
    outliers: Literal["both", "bright", "dark", "none"] = "both",
    sensitivity: float = 1.0,
    max_width: int | Literal["auto"] | None = None,
    grow: int = 0,
    lines: Literal["none", "rows", "columns", "both"] = "none",
    dust: bool = False,
    denoise: bool | float = False,
    denoise_strength: float = 1.0,
    fill_missing: bool = False,
    scene: Literal["auto", "photo", "frame"] | None = None,
    mosaic: Literal["auto", "none", "bayer", "xtrans"] | None = None,
    fwhm: float | None = None,
    estimator: str = "bmm",
    as_published: bool = False,
    block: int | Literal["whole"] = 16,
    order: int = 2,
    threads: int | None = None,
) -> Array:
    """Average exposures of one scene, without whatever only a few of them show.

    Parameters
    ----------
    stack : array_like
        The first axis counts the exposures. Missing samples take no part.
    reject : {"auto", "all", "none"}
        "auto" keeps a compact source with the PSF of the stars, such as an asteroid or a flash.
        "all" rejects those too.
    method : {"mean", "median"}
    align : bool
        Register the exposures to the first, by shift and rotation.
    series : bool or int
        Each exposure is compared with the four nearest, or with this many before and after it.
        With False, each is repaired alone.
    channel_axis, nodata, mask_in, protect, noise, outliers, sensitivity, ...
        The other keywords are those of `restore`, for the repair of each exposure.

    Returns
    -------
    array of float32
        Of the kind of `stack`, without its first axis. For a Dask array it is lazy.

    Warns
    -----
    RepairWarning
        If the exposures drift, or show single photons.

    Examples
    --------
    >>> stack = np.tile(np.add.outer(2 * np.arange(32), np.arange(32)), (2, 1, 1))
    >>> stack[0, 10, 10] = 900
    >>> float(combine(stack)[10, 10])
    30.0
    """
    settings = settings_from({**locals(), "method": None})
    source = _stack(stack, channel_axis)
    compared(source, series)
    stacking = {
        "reject": reject,
        # "repair" is the method of the repairs, which is what this keyword once chose.
        "method": "mean" if str(method) == "repair" else method,
        "align": align,
        "reach": None if isinstance(series, bool | None) else series,
    }
    arrays = {"frame": source.frames}
    arrays |= companions(source, mask_in=mask_in, protect=protect, noise=noise)
    if survey is not None or report is not None or not series:
        # These ask for repairs as `restore` makes them, which are then averaged as they are.
        given = {"mask_in": mask_in, "protect": protect, "noise": noise, **settings.keywords}
        given |= {"nodata": nodata, "series": series, "survey": survey, "report": report}
        frames = restore(source.frames, channel_axis=-1, **given)
        arrays, settings = {"frame": frames}, Settings(nodata, {"outliers": "none"})
    is_masked = np.ma.isMaskedArray(getattr(source.frames, "_meta", source.frames))
    work = partial(_combine, source.frames.shape, stacking, settings, is_masked)
    like = np.broadcast_to(np.float32(0), source.frames.shape[1:])
    mean = _run(work, arrays, np.ma.MaskedArray(like) if is_masked else like)
    return source.labelled(_without_exposures(source, mean), "numbers", has_frames=False)


def _map(shape: tuple[int, ...], settings: Settings, fetch: Fetch) -> np.ndarray:
    mask = np.empty(shape[1:3], bool)
    _native.defects(shape[0], _loader(fetch, settings.nodata), buffer(mask), settings.keywords)
    return mask


def defects(
    stack: Any,
    *,
    channel_axis: int | str | None = None,
    nodata: Nodata = None,
    mosaic: Literal["auto", "none", "bayer", "xtrans"] | None = None,
    threads: int | None = None,
) -> Array:
    """Map a detector's hot, dead, weak and unsteady pixels from darks, flats or dithered frames.

    The first axis counts the frames.

    Returns
    -------
    array of bool
        Rows and columns, as ``mask_in`` takes them. For a Dask array it is lazy.
    """
    settings = settings_from(locals())
    source = _stack(stack, channel_axis)
    work = partial(_map, source.frames.shape, settings)
    mask = _run(work, {"frame": source.frames}, np.broadcast_to(False, source.frames.shape[1:3]))
    return source.labelled(mask, "labels", has_channels=False, has_frames=False)
