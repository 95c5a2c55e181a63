"""Indices of how alike two images are."""

import json
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from . import _native
from ._arrays import Image, Nodata, buffer, described
from ._classes import whole_labels
from ._results import warn


@dataclass(frozen=True)
class Scores:
    """The fields of ``ar2d score --json``. An index is None where it is undefined."""

    psnr: float | None
    ssim: float | None
    ssim_global: float | None
    codispersion: float | None
    cq: float | None
    cq_max: float | None
    cq_max_lag: tuple[int, int] | None
    lag: tuple[int, int]
    data_range: float | None
    left_out: int


def _extent(frames: np.ndarray) -> list[float]:
    """About the mean and the largest magnitude of the values, from some of the rows."""
    some = frames[..., :: 1 + frames.shape[-3] // 64, :, :].astype(float)
    sizes = abs(np.ma.masked_invalid(some).compressed())
    return [float(sizes.mean()), float(sizes.max())] if sizes.size else [0.0, 0.0]


def score(
    reference: Any,
    image: Any,
    *,
    channel_axis: int | str | None = None,
    lag: tuple[int, int] = (1, 1),
    data_range: float | None = None,
    nodata: Nodata = None,
    threads: int | None = None,
) -> Scores:
    """Compare an image with a reference by PSNR, SSIM, codispersion and CQ.

    Parameters
    ----------
    reference, image : array_like
        Of one shape. PSNR pools the errors of all frames and channels, and the other indices are
        their means.
    lag : (int, int)
        The step, in rows and columns, for codispersion and CQ.
    data_range : float, optional
        By default that of the reference's integer type, or the span of its floats.
    channel_axis, nodata, threads
        As for `restore`.

    Returns
    -------
    Scores

    Warns
    -----
    RepairWarning
        If the two are plainly on different scales, or hold 8-bit values in a wider type.
    """
    first, second = (Image(array, channel_axis).frames for array in (reference, image))
    if first.shape != second.shape:
        raise ValueError(
            f"the shapes {np.shape(reference)} and {np.shape(image)} differ; "
            "compare images of one size"
        )
    type_range = None
    if data_range is None and first.dtype.kind != "f":
        data_range = type_range = 1 if first.dtype == bool else 2 ** (8 * first.itemsize) - 1
    warning = _native.scale_warning([_extent(first), _extent(second)], type_range)
    warn([warning] if warning else [])
    common = np.result_type(first, second)
    planes = [
        np.moveaxis(array, (-3, -2), (0, 1)).reshape(*first.shape[-3:-1], -1)
        for array in (first, second)
    ]
    inputs = [described(array.astype(common, copy=False), nodata) for array in planes]
    record, psnr = _native.score(
        inputs[0], inputs[1], {"lag": lag, "data_range": data_range, "threads": threads}
    )
    fields: dict[str, Any] = {
        name: tuple(v) if isinstance(v, list) else v for name, v in json.loads(record).items()
    }
    return Scores(**{**fields, "psnr": psnr})


def score_labels(
    reference: Any, image: Any, labels: Literal["classes", "instances"] = "classes"
) -> dict[str, Any]:
    """Compare labels with the true ones, as ``ar2d score --labels`` does.

    Parameters
    ----------
    reference, image : array_like of int
        Of one shape. Several frames count as one volume.
    labels : {"classes", "instances"}
        Instances match if their intersection is over half of their union. 0 is the background.

    Returns
    -------
    dict
        For classes: "classes", the "iou" of each, "mean_iou", "accuracy" and "confusion". For
        instances: "f1", "precision", "recall" and "counts".
    """
    if labels not in ("classes", "instances"):
        raise ValueError(f"labels={labels!r} is unknown; give 'classes' or 'instances'")
    first, second = (whole_labels(array, "labels", np.uint32) for array in (reference, image))
    if first.shape != second.shape:
        raise ValueError(f"the shapes {first.shape} and {second.shape} differ; give one size")
    planes = [buffer(array.reshape(-1, array.shape[-1])) for array in (first, second)]
    record: dict[str, Any] = json.loads(
        _native.score_labels(planes[0], planes[1], labels == "instances")
    )
    return record
