"""The materials of a micrograph, and its particles."""

from os import PathLike
from pathlib import Path
from typing import Any, Literal

import numpy as np

from . import _native
from ._arrays import Image, Nodata, buffer, described
from ._kinds import bare
from ._results import warn

OF_ANY_LABELS = (
    "class area centroid_row centroid_col diameter perimeter eccentricity touches_border"
)
OF_INSTANCES = "instance axis_major axis_minor feret_max solidity circularity"
OF_VOLUMES = "volume centroid_page"
COLUMNS = f"{OF_ANY_LABELS} {OF_INSTANCES} {OF_VOLUMES}".split()
TYPES = {"class": int, "instance": int, "touches_border": bool}


def whole_labels(values: Any, name: str, dtype: type[np.unsignedinteger[Any]]) -> np.ndarray:
    labels, most = np.ma.filled(np.ma.asarray(bare(values)), 0), np.iinfo(dtype).max
    is_whole = labels.ndim >= 2 and labels.size and (labels == np.round(labels)).all()
    if not is_whole or labels.min() < 0 or labels.max() > most:
        raise ValueError(f"give the {name} as rows and columns of whole numbers from 0 to {most}")
    return np.asarray(labels, dtype)


def _painted(
    scribbles: Any, indices: list[tuple[int, ...]], shape: tuple[int, ...]
) -> list[tuple[tuple[int, ...], np.ndarray]]:
    """The frames that have strokes, the one with most classes first."""
    strokes = whole_labels(scribbles, "scribbles", np.uint8)
    if strokes.ndim == 2:
        return [(indices[0], strokes)]
    if strokes.shape != shape or not strokes.any():
        raise ValueError(f"give scribbles of the shape {shape} or {shape[-2:]}, with some strokes")
    painted = [(index, strokes[index]) for index in indices if strokes[index].any()]
    return sorted(painted, key=lambda frame: -len(np.unique(frame[1])))


def _variance(frame: np.ndarray) -> float:
    values = np.ma.masked_invalid(frame[..., 0].astype(float)).compressed()
    return float(values.var()) if values.size else 0.0


def _table(numbers: np.ndarray, channels: int, wanted: str) -> dict[str, np.ndarray]:
    of_channels = [f"{name}_{number + 1}" for number in range(channels) for name in ("mean", "sum")]
    names = COLUMNS + of_channels
    columns = dict(zip(names, numbers.reshape(-1, len(names)).T, strict=True))
    owners = columns["class"]
    table = {
        "class": owners,
        "object": 1 + np.arange(len(owners)) - np.searchsorted(owners, owners),
    }
    for name in wanted.split() + of_channels:
        table[name] = columns[name].astype(TYPES.get(name, float))
    return table


def classes(
    image: Any,
    classes: int | Literal["auto"] | None = None,
    *,
    scribbles: Any = None,
    model: str | PathLike[str] | None = None,
    save_model: str | PathLike[str] | None = None,
    strength: bool = False,
    smoothing: float = 1.0,
    volume: bool = False,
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
        to the first frame, or have the stack's shape; the painted frames teach the others. With
        `model`, they refine that.
    model, save_model : path, optional
        A file with what another image has taught, and where to write what this one teaches.
    strength : bool
        Also return the confidence in each label.
    smoothing : float
        How far the classes are smoothed, up to 10. With 0, each pixel keeps its own class.
    volume : bool
        The frames are slices of one volume, which all learn their classes from one of them.
    image, channel_axis, nodata, threads
        As for `restore`.

    Returns
    -------
    array of uint8, and with `strength` one of float32
        Without the axis of the channels. Labels are those of the scribbles, with 0 at missing
        pixels; or they count from 0, the darkest first, with 255 at missing pixels.

    Warns
    -----
    RepairWarning
        If the image is blank, or unlike those that taught the model.
    """
    if classes is not None and (scribbles is not None or model is not None):
        raise ValueError("give only one of classes, scribbles and model, or the last two together")
    source = Image(image, channel_axis)
    labels = np.empty(source.frames.shape[:-1], np.uint8)
    confidence = np.empty(labels.shape, np.float32) if strength else None
    indices = list(source.indices())
    keywords = {"classes": classes, "smoothing": smoothing, "threads": threads}
    known = None if model is None else Path(model).read_bytes()
    warnings: dict[tuple[int, ...], list[str]] = {}

    def label(index: tuple[int, ...], strokes: np.ndarray | None) -> bytes:
        outputs = buffer(labels[index]), None if confidence is None else buffer(confidence[index])
        teachers = None if strokes is None else buffer(strokes), known
        frame = described(source.frames[index], nodata)
        learnt, warnings[index] = _native.classes(frame, outputs, teachers, keywords)
        return learnt

    if scribbles is not None:
        for index, strokes in _painted(scribbles, indices, labels.shape):
            known = label(index, strokes)
    elif volume and known is None:
        known = label(max(indices, key=lambda index: _variance(source.frames[index])), None)
    # A frame that has taught is labelled again, unless it is the only one.
    learnt = [known] if len(indices) == 1 and warnings else []
    for index in indices[len(learnt) :]:
        learnt.append(label(index, None))
        del learnt[1:]
    if save_model is not None and learnt and learnt[0] is not None:
        Path(save_model).write_bytes(learnt[0])
    warn(list(dict.fromkeys(text for texts in warnings.values() for text in texts)))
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
        Split touching objects, by their shape alone. `instances` also looks at the image.
    background : int, optional
        A label that makes no objects.

    Returns
    -------
    dict of ndarray
        The columns "class", "object", "area", "centroid_row", "centroid_col", "diameter",
        "perimeter", "eccentricity" and "touches_border", as ``pandas.DataFrame`` takes them.
    """
    numbers = whole_labels(labels, "labels", np.uint32)
    if numbers.ndim > 2:
        raise ValueError(
            "give the labels as rows and columns of whole numbers; instances takes more"
        )
    is_masked = np.ma.getmaskarray(bare(labels))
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
    return _table(_native.objects(buffer(numbers), keywords), 0, OF_ANY_LABELS)


def instances(
    image: Any,
    labels: Any,
    split: bool = True,
    *,
    background: int | None = None,
    min_area: float = 0.0,
    volume: bool = False,
    pixel_size: float = 1.0,
    pixel_height: float | None = None,
    slice_spacing: float | None = None,
    return_table: bool = False,
    channel_axis: int | str | None = None,
    nodata: Nodata = None,
    threads: int | None = None,
) -> Any:
    """Give each object a number of its own, and measure it.

    Parameters
    ----------
    image : array_like
        One frame, or with `volume` its slices.
    labels : array_like of int or bool
        The class of each pixel, as `classes` gives it, or a mask.
    split : bool
        Split touching objects, at their necks and along the seams in the image.
    background : int, optional
        The class that is no object. By default it is False in a mask, and else the class that
        surrounds the others.
    min_area : float
        Smaller objects are dropped, after the split. In a volume it is the least volume.
    volume : bool
        Objects join across slices, and are split in three dimensions.
    pixel_size, pixel_height, slice_spacing : float, optional
        The width of a pixel, and its height and the slices' distance where those differ from it.
    return_table : bool
        Also return the measures.
    channel_axis, nodata, threads
        As for `restore`.

    Returns
    -------
    array of uint32
        The objects count from 1, on a background of 0.
    dict of ndarray
        With `return_table`: the columns of `objects`; "instance", "axis_major", "axis_minor",
        "feret_max", "solidity" and "circularity"; "mean_1", "sum_1" and so on for the channels;
        and with `volume`, "volume" and "centroid_page".
    """
    if channel_axis is None and np.ndim(image) == np.ndim(labels) + 1:
        is_last = np.shape(image)[:-1] == np.shape(labels)
        channel_axis = -1 if is_last else 0
    source = Image(image, channel_axis)
    if background is None and np.asarray(bare(labels)).dtype == bool:
        background = 0
    numbers = whole_labels(labels, "labels", np.uint32).copy()
    if numbers.shape != source.frames.shape[:-1]:
        raise ValueError(f"give labels of the image's shape, which is {source.frames.shape[:-1]}")
    if numbers.ndim != 2 + volume:
        raise ValueError("give one frame, or the slices of one volume with volume=True")
    keywords = {
        "split": split,
        "background": background,
        "min_area": min_area,
        "volume": volume,
        "pixel_size": pixel_size,
        "pixel_height": pixel_height,
        "slice_spacing": slice_spacing,
        "threads": threads,
    }
    slices = [
        (described(source.frames[at], nodata), buffer(numbers[at])) for at in source.indices()
    ]
    measures, unsplit = _native.instances(slices, keywords)
    if unsplit:
        warn([f"{unsplit} clump(s) are too large to split, and count as one each; crop the image"])
    result = source.labelled(numbers, "labels", has_channels=False)
    if not return_table:
        return result
    wanted = f"{OF_ANY_LABELS} {OF_INSTANCES} {OF_VOLUMES if volume else ''}"
    return result, _table(measures, source.frames.shape[-1], wanted)
