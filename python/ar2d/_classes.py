"""The materials of a micrograph, and its particles."""

from os import PathLike
from pathlib import Path
from typing import Any, Literal

import numpy as np

from . import _native
from ._arrays import Image, Nodata, buffer, described
from ._kinds import bare

MEASURES = "area centroid_row centroid_col diameter perimeter eccentricity".split()


def _labels(values: Any, name: str, dtype: type[np.unsignedinteger[Any]]) -> np.ndarray:
    labels, most = np.ma.filled(np.ma.asarray(bare(values)), 0), np.iinfo(dtype).max
    is_whole = labels.ndim == 2 and labels.size and (labels == np.round(labels)).all()
    if not is_whole or labels.min() < 0 or labels.max() > most:
        raise ValueError(f"give the {name} as rows and columns of whole numbers from 0 to {most}")
    return np.asarray(labels, dtype)


def classes(
    image: Any,
    classes: int | Literal["auto"] | None = None,
    *,
    scribbles: Any = None,
    model: str | PathLike[str] | None = None,
    save_model: str | PathLike[str] | None = None,
    strength: bool = False,
    channel_axis: int | str | None = None,
    nodata: Nodata = None,
    threads: int | None = None,
) -> Any:
    """Label each pixel with its material, wherever that occurs.

    Parameters
    ----------
    classes : int, optional
        How many to find without examples, from 2 to 32. By default the number is chosen.
    scribbles : array_like of int, optional
        A label from 1 to 255 at some pixels of each class, and 0 elsewhere. In a stack they belong
        to the first frame, which teaches the others.
    model, save_model : path, optional
        A file with what another image has taught, and where to write what this one teaches.
    strength : bool
        Also return the confidence in each label.
    image, channel_axis, nodata, threads
        As for `restore`.

    Returns
    -------
    array of uint8, and with `strength` one of float32
        Without the axis of the channels. Labels are those of the scribbles, with 0 at missing
        pixels; or they count from 0, the darkest first, with 255 at missing pixels.
    """
    if sum(given is not None for given in (classes, scribbles, model)) > 1:
        raise ValueError("give only one of classes, scribbles and model")
    source = Image(image, channel_axis)
    labels = np.empty(source.frames.shape[:-1], np.uint8)
    confidence = np.empty(labels.shape, np.float32) if strength else None
    strokes = None if scribbles is None else buffer(_labels(scribbles, "scribbles", np.uint8))
    known = None if model is None else Path(model).read_bytes()
    for number, index in enumerate(source.indices()):
        outputs = buffer(labels[index]), None if confidence is None else buffer(confidence[index])
        keywords = {"classes": classes, "threads": threads}
        learnt = _native.classes(
            described(source.frames[index], nodata), outputs, (strokes, known), keywords
        )
        if number == 0 and save_model is not None:
            Path(save_model).write_bytes(learnt)
        if strokes is not None:
            strokes, known = None, learnt
    result = source.labelled(labels, "labels", has_channels=False)
    if not strength:
        return result
    return result, source.labelled(confidence, "labels", has_channels=False)


def objects(
    labels: Any,
    pixel_size: float = 1.0,
    *,
    min_area: float = 0.0,
    split: bool = False,
    background: int | None = None,
    threads: int | None = None,
) -> dict[str, np.ndarray]:
    """Measure the connected objects of each label, as scikit-image's ``regionprops`` does.

    Parameters
    ----------
    labels : array_like of int
        Rows and columns. Masked pixels belong to no object.
    pixel_size : float
        Lengths and areas are in its unit. Positions stay in pixels.
    min_area : float
        Smaller objects are left out.
    split : bool
        Part round objects that touch.
    background : int, optional
        A label that makes no objects.

    Returns
    -------
    dict of ndarray
        The columns "class", "object", "area", "centroid_row", "centroid_col", "diameter",
        "perimeter", "eccentricity" and "touches_border", as ``pandas.DataFrame`` takes them.
    """
    numbers, is_masked = _labels(labels, "labels", np.uint32), np.ma.getmaskarray(bare(labels))
    if is_masked.any():
        background = int(numbers.max()) + 1 if background is None else background
        numbers = np.where(is_masked, np.uint32(background), numbers)
    keywords = {
        "pixel_size": pixel_size,
        "min_area": min_area,
        "split": split,
        "background": background,
        "threads": threads,
    }
    found = _native.objects(buffer(numbers), keywords)
    owners, *measures, touches = found.reshape(-1, len(MEASURES) + 2).T
    return {
        "class": owners.astype(int),
        "object": 1 + np.arange(len(owners)) - np.searchsorted(owners, owners),
        **dict(zip(MEASURES, measures, strict=True)),
        "touches_border": touches.astype(bool),
    }
