"""Restoring, detecting and surveying."""

from collections.abc import Callable, Mapping
from typing import Any, Literal, overload

import numpy as np

from . import _native
from ._arrays import Image, Nodata, described, is_addressable, with_mask_of
from ._frame import MAPS, Settings, Wanted, companions, compared, each_frame, restore_frame
from ._kinds import Array, is_dask
from ._results import Report, Survey, survey_from, warn

# The keywords that the compiled code reads.
KEYWORDS = (
    "outliers sensitivity max_width grow lines dust denoise denoise_strength fill_missing scene "
    "fill mosaic fwhm method estimator as_published block order threads"
).split()


def settings_from(arguments: Mapping[str, Any]) -> Settings:
    """The settings among a function's arguments."""
    keywords = {name: arguments[name] for name in KEYWORDS if arguments.get(name) is not None}
    return Settings(arguments["nodata"], keywords)


@overload
def restore(image: Any, *, return_mask: Literal[False] = False, **keywords: Any) -> Array: ...
@overload
def restore(image: Any, *, return_mask: Literal[True], **keywords: Any) -> tuple[Array, Array]: ...
def restore(  # type: ignore[misc]
    image: Any,
    *,
    channel_axis: int | str | None = None,
    spectral_axis: int | str | None = None,
    out: np.ndarray | None = None,
    nodata: Nodata = None,
    mask_in: Any = None,
    protect: Any = None,
    noise: Any = None,
    survey: Survey | None = None,
    series: bool | int = False,
    report: Callable[[Report], object] | None = None,
    return_mask: bool = False,
    outliers: Literal["both", "bright", "dark", "none"] = "both",
    sensitivity: float = 1.0,
    max_width: int | Literal["auto"] | None = None,
    grow: int = 0,
    lines: Literal["none", "rows", "columns", "both"] = "none",
    dust: bool = False,
    denoise: bool | float = False,
    denoise_strength: float = 1.0,
    fill: Literal["smooth", "texture", "none"] | None = None,
    fill_missing: bool = False,
    scene: Literal["auto", "photo", "frame"] | None = None,
    mosaic: Literal["auto", "none", "bayer", "xtrans"] | None = None,
    fwhm: float | None = None,
    method: Literal["repair", "predict"] = "repair",
    estimator: str = "bmm",
    as_published: bool = False,
    block: int | Literal["whole"] = 16,
    order: int = 2,
    threads: int | None = None,
) -> Array | tuple[Array, Array]:
    """Replace hot pixels, cosmic rays, specks and impulse noise; keep all else bit for bit.

    Parameters
    ----------
    image : array_like, masked, xarray, Dask or astropy array, or a list of such frames
        Integers or floats. The last two axes are rows and columns, and each frame before them is
        repaired alone. NaN, infinities and masked samples are missing, and stay.
    channel_axis : int or str, optional
        The axis, or xarray dimension, that holds colours or bands.
    spectral_axis : int or str, optional
        The axis of a cube along which its spectra run. Spikes are then sought along it, and
        neighbouring spectra are compared.
    out : ndarray, optional
        Where the result goes. It may be `image`.
    nodata : float or sequence of float, optional
        Further values that mark missing samples.
    mask_in, protect : array_like of bool, optional
        Pixels that are always filled, and pixels that never change: for all frames, or for each.
    noise : array_like, optional
        The standard deviation of each sample of a detector's frame. By default it is measured.
    survey : Survey, optional
        Treat all frames by this, instead of surveying each.
    series : bool or int
        The first axis counts aligned exposures of one scene. Each is judged with the four nearest,
        or with this many before and after it, and filled from them. What they all show stays.
    report : callable, optional
        Gets the `Report` of each frame, as ``reports.append`` would. Not for Dask arrays.
    return_mask : bool
        Also return the mask of the replaced samples.
    outliers : {"both", "bright", "dark", "none"}
        Which outliers to look for.
    sensitivity : float
        From 0.1 to 10. Above 1, the default, more is flagged.
    max_width : int, optional
        Largest defect to remove, in pixels, up to 12. Automatic by default.
    scene : {"auto", "photo", "frame"}
    mosaic : {"auto", "none", "bayer", "xtrans"}
    fwhm : float, optional
        The FWHM of the PSF, in pixels. Like the two before, it overrides the survey.
    grow : int
        Also replace the pixels within this many of a hit.
    lines : {"none", "rows", "columns", "both"}
        Which bad lines to repair.
    dust : bool
        Also remove the dust, hairs and scratches of a scan.
    denoise : bool or float
        Also remove noise: as much as is measured, or of this standard deviation. Every pixel may
        then change.
    denoise_strength : float
        From 0.1 to 10. Below 1, the default, more noise stays.
    fill : {"smooth", "texture", "none"}, optional
        The best estimate; that plus a draw of the local texture; or no change at all. By default
        "texture" for the dust of a photo, and else "smooth".
    fill_missing : bool
        Fill missing samples instead of keeping them.
    method, estimator, as_published, block, order
        As on the command line.
    threads : int, optional
        By default all cores, or one for each Dask task. It never changes the result.

    Returns
    -------
    restored : array
        Of the kind, the shape and the dtype of `image`. For a Dask array it is lazy.
    mask : array of bool
        Only with `return_mask`. Of a Dask array it is a second lazy array, with tasks of its own.

    Warns
    -----
    RepairWarning
        If pixels that may be real held over 1% of a frame's signal, if its stars are undersampled,
        if much of a picture was changed on weak evidence, if what is denoised may be a texture, or
        if dense dots were kept as a dither.

    Examples
    --------
    >>> ramp = np.add.outer(2 * np.arange(32), np.arange(32)).astype(np.uint16)
    >>> ramp[10, 10] = 900
    >>> restored, mask = restore(ramp, return_mask=True)
    >>> int(restored[10, 10]), np.argwhere(mask).tolist()
    (30, [[10, 10]])
    """
    source = Image(image, channel_axis, spectral_axis=spectral_axis, may_be_lazy=True)
    extras = companions(source, mask_in=mask_in, protect=protect, noise=noise)
    wanted: list[Wanted] = ["image", "mask"] if return_mask else ["image"]
    results = _run(source, settings_from(locals()), extras, wanted, survey, series, out, report)
    return (results[0], results[1]) if return_mask else results[0]


def inpaint(
    image: Any,
    mask: Any,
    fill: Literal["smooth", "texture"] = "smooth",
    *,
    channel_axis: int | str | None = None,
    nodata: Nodata = None,
    estimator: str = "bmm",
    order: int = 2,
    threads: int | None = None,
) -> Array:
    """Fill the pixels that a mask marks, by kriging under a local AR-2D model.

    Stripes, weaves and edges run on through a hole, but no object is invented.

    Parameters
    ----------
    image, channel_axis, nodata, estimator, order, threads
        As for `restore`.
    mask : array_like of bool
        True at the pixels to fill: rows and columns for all frames, or for each.
    fill : {"smooth", "texture"}
        The best estimate, or a seeded draw from the conditional distribution.

    Returns
    -------
    array
        Of the kind, the shape and the dtype of `image`.

    Examples
    --------
    >>> stripes = np.tile(np.uint8([10, 200]), (32, 16))
    >>> mask = np.zeros((32, 32), bool)
    >>> mask[14:18, 14:18] = True
    >>> (inpaint(stripes * ~mask, mask)[15, 14:18] > 100).tolist()
    [False, True, False, True]
    """
    if mask is None:
        raise TypeError("give a mask that is True at the pixels to fill")
    source = Image(image, channel_axis, may_be_lazy=True)
    settings = settings_from({**locals(), "outliers": "none"})
    return _run(source, settings, companions(source, mask_in=mask), ["image"], None, False)[0]


def detect(
    image: Any,
    *,
    channel_axis: int | str | None = None,
    spectral_axis: int | str | None = None,
    nodata: Nodata = None,
    mask_in: Any = None,
    protect: Any = None,
    noise: Any = None,
    survey: Survey | None = None,
    series: bool | int = False,
    outliers: Literal["both", "bright", "dark", "none"] = "both",
    sensitivity: float = 1.0,
    max_width: int | Literal["auto"] | None = None,
    grow: int = 0,
    lines: Literal["none", "rows", "columns", "both"] = "none",
    dust: bool = False,
    denoise: bool | float = False,
    denoise_strength: float = 1.0,
    fill: Literal["smooth", "texture", "none"] | None = None,
    fill_missing: bool = False,
    scene: Literal["auto", "photo", "frame"] | None = None,
    mosaic: Literal["auto", "none", "bayer", "xtrans"] | None = None,
    fwhm: float | None = None,
    method: Literal["repair", "predict"] = "repair",
    estimator: str = "bmm",
    as_published: bool = False,
    block: int | Literal["whole"] = 16,
    order: int = 2,
    threads: int | None = None,
) -> Array:
    """Find the samples that `restore` would replace, given the same arguments.

    Returns
    -------
    array of bool
        Of the shape of `image`. With ``denoise``, it still marks the outliers alone.
    """
    source = Image(image, channel_axis, spectral_axis=spectral_axis, may_be_lazy=True)
    extras = companions(source, mask_in=mask_in, protect=protect, noise=noise)
    return _run(source, settings_from(locals()), extras, ["mask"], survey, series)[0]


def probability(
    image: Any,
    *,
    channel_axis: int | str | None = None,
    spectral_axis: int | str | None = None,
    nodata: Nodata = None,
    mask_in: Any = None,
    protect: Any = None,
    noise: Any = None,
    survey: Survey | None = None,
    series: bool | int = False,
    outliers: Literal["both", "bright", "dark", "none"] = "both",
    sensitivity: float = 1.0,
    max_width: int | Literal["auto"] | None = None,
    grow: int = 0,
    lines: Literal["none", "rows", "columns", "both"] = "none",
    dust: bool = False,
    denoise: bool | float = False,
    denoise_strength: float = 1.0,
    fill: Literal["smooth", "texture", "none"] | None = None,
    fill_missing: bool = False,
    scene: Literal["auto", "photo", "frame"] | None = None,
    mosaic: Literal["auto", "none", "bayer", "xtrans"] | None = None,
    fwhm: float | None = None,
    method: Literal["repair", "predict"] = "repair",
    estimator: str = "bmm",
    as_published: bool = False,
    block: int | Literal["whole"] = 16,
    order: int = 2,
    threads: int | None = None,
) -> Array:
    """Give each sample's probability of damage, with the arguments of `restore`.

    Returns
    -------
    array of float32
        Of the shape of `image`. It is 1 for a known defect, and 0 for a sample that was never
        suspected. Among dense impulses and in a series it ranks the pixels well, but is only
        roughly a probability.

    Examples
    --------
    >>> ramp = np.add.outer(2 * np.arange(32), np.arange(32)).astype(np.uint16)
    >>> ramp[10, 10] = 900
    >>> np.argwhere(probability(ramp) > 0.5).tolist()
    [[10, 10]]
    """
    source = Image(image, channel_axis, spectral_axis=spectral_axis, may_be_lazy=True)
    extras = companions(source, mask_in=mask_in, protect=protect, noise=noise)
    return _run(source, settings_from(locals()), extras, ["probability"], survey, series)[0]


def survey(
    image: Any,
    *,
    channel_axis: int | str | None = None,
    spectral_axis: int | str | None = None,
    nodata: Nodata = None,
    outliers: Literal["both", "bright", "dark", "none"] = "both",
    sensitivity: float = 1.0,
    max_width: int | Literal["auto"] | None = None,
    grow: int = 0,
    lines: Literal["none", "rows", "columns", "both"] = "none",
    dust: bool = False,
    denoise: bool | float = False,
    denoise_strength: float = 1.0,
    fill: Literal["smooth", "texture", "none"] | None = None,
    fill_missing: bool = False,
    scene: Literal["auto", "photo", "frame"] | None = None,
    mosaic: Literal["auto", "none", "bayer", "xtrans"] | None = None,
    fwhm: float | None = None,
    method: Literal["repair", "predict"] = "repair",
    estimator: str = "bmm",
    as_published: bool = False,
    block: int | Literal["whole"] = 16,
    order: int = 2,
    threads: int | None = None,
) -> Survey:
    """Learn a frame's scene, mosaic, noise, PSF and damage from a bounded sample of it.

    The arguments are those of `restore`. Of a stack, the first frame is surveyed, as the command
    line reports it.

    Returns
    -------
    Survey
    """
    source = Image(image, channel_axis, spectral_axis=spectral_axis, may_be_lazy=True)
    frame, whole = source.frames[next(source.indices())], None
    if is_dask(frame):
        from ._dask import sample

        frame, whole = sample(frame).compute(), frame.shape[:2]
    keywords = settings_from(locals()).keywords
    return survey_from(*_native.survey(described(frame, nodata), whole, keywords))


def _checked(out: object, like: np.ndarray) -> np.ndarray:
    if not isinstance(out, np.ndarray) or out.dtype.newbyteorder("=") != like.dtype.newbyteorder(
        "="
    ):
        raise TypeError(f"out must be a NumPy array of {like.dtype}")
    if out.shape != like.shape or not out.flags.writeable:
        raise ValueError(f"out must be writable, and have the shape {like.shape}")
    return np.asarray(np.ma.getdata(out))


def _run(
    source: Image,
    settings: Settings,
    extras: dict[str, Any],
    wanted: list[Wanted],
    survey: Survey | None,
    series: bool | int,
    out: np.ndarray | None = None,
    report: Callable[[Report], object] | None = None,
) -> list[Array]:
    others = compared(source, series)
    if not isinstance(survey, Survey | None):
        raise TypeError("survey must be what ar2d.survey returned")
    if is_dask(source.data):
        if out is not None or report is not None:
            raise ValueError(
                "a Dask array is restored lazily, so it takes no out and no report; "
                "store the result"
            )
        from ._dask import restore_lazily, restore_series_lazily

        def lazily(name: Wanted) -> Any:
            if others is not None:
                return restore_series_lazily(source, settings, extras, survey, others, name)
            return restore_lazily(source, settings, extras, survey, name)

        return [
            source.labelled(lazily(name), "samples" if name == "image" else "labels")
            for name in wanted
        ]

    data, messages = source.data, []
    result = np.empty_like(data, subok=False) if out is None else _checked(out, data)
    unmasks = (
        np.ma.isMaskedArray(data)
        and settings.keywords.get("fill") != "none"
        and (settings.keywords.get("fill_missing") or "mask_in" in extras)
    )
    maps = {
        name: np.empty(data.shape, dtype)
        for name, dtype in MAPS.items()
        if name in wanted or name == "mask" and unmasks
    }
    is_direct = is_addressable(result) and not np.may_share_memory(result, data)
    # The exposures of a series are compared as they were.
    frames = source.frames.copy() if others and np.may_share_memory(result, data) else source.frames

    def restore_one(index: tuple[int, ...], settings: Settings) -> Report:
        target = source.arranged(result)[index]
        output = target if is_direct else np.empty(target.shape, target.dtype)
        arrays = {name: array[index] for name, array in extras.items()}
        arrays |= {name: source.arranged(array)[index] for name, array in maps.items()}
        near = [frames[(other, *index[1:])] for other in others[index[0]]] if others else None
        done = restore_frame(frames[index], output, settings, survey=survey, others=near, **arrays)
        if not is_direct:
            target[...] = output
        return done

    are_apart = all(source.arranged(array).flags.c_contiguous for array in (result, *maps.values()))
    for done in each_frame(restore_one, source, settings, are_apart):
        messages += done.warnings
        if report:
            report(done)
    warn(messages, stacklevel=4)

    def finished(name: Wanted) -> Any:
        if name != "image":
            return source.labelled(maps[name], "labels")
        if out is not None:
            return out
        return source.labelled(
            with_mask_of(data, result, maps["mask"] if unmasks else None), "samples"
        )

    return [finished(name) for name in wanted]
