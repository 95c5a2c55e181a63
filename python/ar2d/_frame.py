"""The restoration of one frame, or of one part of a frame."""

import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from itertools import repeat
from typing import Any, Literal, NamedTuple

import numpy as np

from . import _native
from ._arrays import Buffer, Image, Input, Nodata, buffer, described, unwrapped
from ._results import Report, Survey, report_from

# The size of the whole frame, and the starts and the ends of the part's rows and columns.
Part = tuple[tuple[int, int], tuple[int, int], tuple[int, int]]
Wanted = Literal["image", "mask", "probability"]
MAPS = {"mask": np.dtype(bool), "probability": np.dtype(np.float32)}
# A frame of up to this many samples has too few tiles to keep several cores busy.
SMALL = 1 << 20


class _Extras(NamedTuple):
    mask: Buffer | None
    mask_in: Buffer | None
    protect: Buffer | None
    noise: Buffer | None
    probability: Buffer | None
    survey: str | None
    part: Part | None
    others: list[Input] | None


class Settings(NamedTuple):
    nodata: Nodata
    keywords: Mapping[str, Any]


def companions(image: Image, **given: Any) -> dict[str, Any]:
    """The masks and the noise that were given, as views with the axes of the image's frames."""
    result = {}
    for name, value in given.items():
        if value is None:
            continue
        array, shape = unwrapped(value), image.frames.shape
        is_for_samples = name == "noise" and array.ndim == image.data.ndim
        arranged = image.arranged(array) if is_for_samples else array[..., None]
        wanted = shape if name == "noise" else (*shape[:-1], 1)
        try:
            if image.spectral_axis is not None:
                arranged = image.arranged(np.broadcast_to(array, image.data.shape))
            elif name != "noise" and array.shape[-2:] != shape[-3:-1]:
                raise ValueError
            result[name] = np.broadcast_to(
                arranged.astype(np.float32 if name == "noise" else bool), wanted
            )
        except ValueError:
            sizes = " or ".join(dict.fromkeys(map(str, [shape[-3:-1], shape[:-1]])))
            raise ValueError(f"{name} has the shape {array.shape}; give it {sizes}") from None
    return result


def compared(image: Image, series: bool | int) -> list[list[int]] | None:
    """For each exposure along the first axis, the others that it is judged with."""
    if series is False or series is None:
        return None
    if not isinstance(series, int | np.integer) or series < 0:
        raise TypeError(f"series={series!r} will not do; give True, or a number of exposures")
    if image.frames.ndim < 4 or len(image.frames) < 2:
        raise ValueError("a series needs two exposures or more; stack them along the first axis")
    return _native.others(len(image.frames), None if series is True else int(series))


def each_frame(
    work: Callable[[tuple[int, ...], Settings], Report],
    image: Image,
    settings: Settings,
    are_apart: bool,
) -> Iterator[Report]:
    """Small frames are restored side by side, if their outputs lie apart in memory."""
    indices, threads = list(image.indices()), settings.keywords.get("threads")
    threads = os.cpu_count() if threads is None else threads
    is_worthwhile = isinstance(threads, int) and 1 < threads <= min(len(indices), 1024)
    if not (are_apart and is_worthwhile and np.prod(image.frames.shape[-3:]) <= SMALL):
        yield from map(work, indices, repeat(settings))
        return
    alone = settings._replace(keywords={**settings.keywords, "threads": 1})
    with ThreadPoolExecutor(threads) as pool:
        yield from pool.map(work, indices, repeat(alone))


def restore_frame(
    frame: np.ndarray,
    output: np.ndarray,
    settings: Settings,
    *,
    survey: Survey | None = None,
    part: Part | None = None,
    others: Sequence[np.ndarray] | None = None,
    **arrays: np.ndarray | None,
) -> Report:
    """`arrays` are the mask and the probability to write, and the companions."""
    given = [arrays.get(name) for name in _Extras._fields[:5]]
    mask, mask_in, protect, noise, probability = (
        None if array is None else buffer(np.asarray(array)) for array in given
    )
    state = survey._state if survey else None
    exposures = None if others is None else [described(other, settings.nodata) for other in others]
    extras = _Extras(mask, mask_in, protect, noise, probability, state, part, exposures)
    return report_from(
        *_native.restore(
            described(frame, settings.nodata), buffer(output), extras, settings.keywords
        )
    )
