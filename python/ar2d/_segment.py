"""The residual image, edges and regions."""

from typing import Any, Literal

import numpy as np

from . import _native
from ._arrays import Image, Nodata, buffer, described, with_mask_of
from ._kinds import Array

Block = int | Literal["whole"]


def _segment(
    source: Image, dtype: type, nodata: Nodata, wants_strength: bool, **keywords: object
) -> list[Array]:
    has_channels = dtype is np.float32
    result: np.ndarray = np.empty(
        source.frames.shape if has_channels else source.frames.shape[:-1], dtype
    )
    strength = np.empty(result.shape, np.float32) if wants_strength else None
    for index in source.indices():
        map_ = None if strength is None else buffer(strength[index])
        _native.segment(
            described(source.frames[index], nodata), buffer(result[index]), map_, keywords
        )
    if has_channels:
        return [source.labelled(with_mask_of(source.data, source.as_given(result)), "numbers")]
    labels = source.labelled(result, "labels", has_channels=False)
    if strength is None:
        return [labels]
    return [labels, source.labelled(strength, "labels", has_channels=False)]


def residual(
    image: Any,
    *,
    channel_axis: int | str | None = None,
    estimator: str = "bmm",
    block: Block = 16,
    nodata: Nodata = None,
    threads: int | None = None,
) -> Array:
    """Subtract from each sample its prediction by the model of its block.

    Parameters
    ----------
    image, channel_axis, nodata, threads
        As for `restore`.
    estimator : {"ls", "m", "gm", "ra", "bmm"}
    block : int or "whole"
        The side of the blocks.

    Returns
    -------
    array of float32
        Of the shape of `image`.
    """
    return _segment(
        Image(image, channel_axis),
        np.float32,
        nodata,
        False,
        estimator=estimator,
        block=block,
        threads=threads,
    )[0]


def edges(
    image: Any,
    *,
    channel_axis: int | str | None = None,
    threshold: float | None = None,
    strength: bool = False,
    estimator: str = "bmm",
    block: Block = 16,
    nodata: Nodata = None,
    threads: int | None = None,
) -> Array | tuple[Array, Array]:
    """Find boundaries one pixel wide, whatever the texture and the outliers.

    Parameters
    ----------
    threshold : float, optional
        The least strength of an edge. By default it is chosen.
    strength : bool
        Also return the strength of every candidate.
    image, channel_axis, estimator, block, nodata, threads
        As for `residual`.

    Returns
    -------
    array of bool, and with `strength` one of float32
        Without the axis of the channels.
    """
    keywords = {"threshold": threshold, "estimator": estimator, "block": block, "threads": threads}
    found = _segment(Image(image, channel_axis), np.bool_, nodata, strength, **keywords)
    return (found[0], found[1]) if strength else found[0]


def regions(
    image: Any,
    regions: int | Literal["auto"] | None = None,
    *,
    channel_axis: int | str | None = None,
    strength: bool = False,
    estimator: str = "bmm",
    block: Block = 16,
    nodata: Nodata = None,
    threads: int | None = None,
) -> Array | tuple[Array, Array]:
    """Label the regions of an image by their boundaries, colour and texture.

    Parameters
    ----------
    regions : int, optional
        How many, up to 1000. More regions only split those of fewer. By default the number is
        chosen.
    strength : bool
        Also return the level of the hierarchy at which each boundary goes.
    image, channel_axis, estimator, block, nodata, threads
        As for `residual`.

    Returns
    -------
    array of uint16, and with `strength` one of float32
        Labels from 0 on, the largest region first, without the axis of the channels.
    """
    keywords = {"regions": regions, "estimator": estimator, "block": block, "threads": threads}
    found = _segment(Image(image, channel_axis), np.uint16, nodata, strength, **keywords)
    return (found[0], found[1]) if strength else found[0]
