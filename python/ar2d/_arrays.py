"""Arrays as frames of rows, columns and channels, and results with the axes of those arrays."""

import operator
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import as_strided

from ._kinds import Array, Meaning, bare, is_dask, is_xarray, like

Nodata = float | Sequence[float] | None


class Buffer(NamedTuple):
    """A frame as the compiled code takes it: flat memory, and where each sample lies in it."""

    memory: np.ndarray
    size: tuple[int, ...]
    strides: list[int]
    start: int
    is_swapped: bool


class Input(NamedTuple):
    data: Buffer
    missing: Buffer | None
    nodata: list[float]


def is_addressable(array: np.ndarray) -> bool:
    return array.flags.aligned and not any(stride % array.itemsize for stride in array.strides)


def buffer(frame: np.ndarray) -> Buffer:
    """Describes an array of two or three axes. Only one whose samples are not aligned is copied."""
    frame = np.atleast_3d(np.asarray(frame if is_addressable(frame) else frame.copy()))
    strides = [stride // frame.itemsize for stride in frame.strides]
    reaches = [(length - 1) * stride for length, stride in zip(frame.shape, strides, strict=True)]
    lowest = frame[tuple(slice(-1, None) if stride < 0 else slice(1) for stride in strides)]
    native = lowest.view(frame.dtype.newbyteorder("="))
    memory = as_strided(native, (1 + sum(map(abs, reaches)),), (frame.itemsize,))
    return Buffer(
        memory,
        frame.shape,
        strides,
        -sum(min(reach, 0) for reach in reaches),
        not frame.dtype.isnative,
    )


def markers(nodata: Nodata) -> list[float]:
    try:
        return [] if nodata is None else [float(value) for value in np.ravel(nodata)]
    except (TypeError, ValueError):
        raise TypeError(
            f"nodata={nodata!r} will not do; give a number or a list of numbers"
        ) from None


def described(frame: np.ndarray, nodata: Nodata = None) -> Input:
    mask = np.ma.getmask(frame)
    missing = buffer(mask) if isinstance(mask, np.ndarray) else None
    return Input(buffer(np.ma.getdata(frame)), missing, markers(nodata))


def unwrapped(given: Any) -> Any:
    """The NumPy, masked or Dask array of numbers inside an argument."""
    array = bare(given)
    if array.dtype.kind not in "biuf" or array.dtype.itemsize > 8:
        raise TypeError(
            f"an array of {array.dtype} is no image; give integers or floats of up to 64 bits"
        )
    return array


class Image:
    """An argument, with its axes in the order of frames, rows, columns and channels."""

    def __init__(
        self,
        given: Any,
        channel_axis: int | str | None,
        *,
        spectral_axis: int | str | None = None,
        may_be_lazy: bool = False,
    ) -> None:
        self.given = given
        self.data = unwrapped(given)
        if is_dask(self.data) and not may_be_lazy:
            self.data = self.data.compute()
        self.channel_axis = self._axis(channel_axis, "channel_axis")
        self.spectral_axis = self._axis(spectral_axis, "spectral_axis")
        if None not in (self.channel_axis, self.spectral_axis):
            raise ValueError("a cube's bands are channels or spectra; give only one of the axes")
        if self.data.ndim < 2 + (self.channel_axis is not None) or 0 in self.data.shape:
            raise ValueError(
                f"an array of shape {self.data.shape} is no image; give it rows and columns"
            )
        self.frames = self.arranged(self.data)
        if self.channel_axis is None and self.data.ndim > 2 and self.frames.shape[-2] <= 4:
            raise ValueError(
                f"the last axis of {self.data.shape} is too short for columns; give channel_axis=-1"
            )

    def _axis(self, axis: int | str | None, name: str) -> int | None:
        if isinstance(axis, str) and is_xarray(self.given):
            return int(self.given.get_axis_num(axis))
        if axis is None:
            return None
        if isinstance(axis, str) or not hasattr(axis, "__index__"):
            raise TypeError(f"{name}={axis!r} will not do; give the number of an axis, or None")
        if not -self.data.ndim <= axis < self.data.ndim:
            raise ValueError(
                f"an array of shape {self.data.shape} has no axis {axis}; change {name}"
            )
        return int(operator.index(axis) % self.data.ndim)

    def arranged(self, array: Any) -> Any:
        """A view of an array of the image's shape, with channels last and spectra as rows."""
        if self.channel_axis is not None:
            return np.moveaxis(array, self.channel_axis, -1)
        if self.spectral_axis is not None:
            array = np.moveaxis(array, self.spectral_axis, -1)
        return array[..., None]

    def as_given(self, frames: Any) -> Any:
        """The reverse of `arranged`."""
        if self.channel_axis is not None:
            return np.moveaxis(frames, -1, self.channel_axis)
        if self.spectral_axis is not None:
            return np.moveaxis(frames[..., 0], -1, self.spectral_axis)
        return frames[..., 0]

    def indices(self) -> Iterator[tuple[int, ...]]:
        return np.ndindex(self.frames.shape[:-3])

    def labelled(
        self, result: Any, meaning: Meaning, *, has_channels: bool = True, has_frames: bool = True
    ) -> Array:
        """A result as the kind of array that was given. It may lack the first axis of frames."""
        without = [] if has_channels or self.channel_axis is None else [self.channel_axis]
        without += [] if has_frames else [int(self.channel_axis == 0)]
        labelled: Array = like(self.given, result, meaning, tuple(without))
        return labelled


def with_mask_of(
    original: np.ndarray, result: np.ndarray, filled: np.ndarray | None = None
) -> np.ndarray:
    """The result as a masked array if the original is one, without a mask where `filled`."""
    if not isinstance(original, np.ma.MaskedArray):
        return result
    mask = np.ma.getmaskarray(original)
    return np.ma.MaskedArray(
        result, mask.copy() if filled is None else mask & ~filled, fill_value=original.fill_value
    )
