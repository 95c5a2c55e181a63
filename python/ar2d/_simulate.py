"""Fields and outliers to test on."""

from collections.abc import Sequence
from typing import Any, Literal

import numpy as np

from . import _native
from ._arrays import Image, buffer, described, with_mask_of
from ._kinds import Array

# The parameters of each kind, in the order that the compiled code takes them, with the papers'
# values.
_KINDS: dict[str, dict[str, Any]] = {
    "random": {"range": None},
    "salt-pepper": {"range": None},
    "additive-normal": {"scale": 50**0.5},
    "additive-student": {"df": 2.3, "scale": 1},
    "additive-constant": {"amount": None},
    "replace-normal": {"mean": None, "scale": 50**0.5},
    "replace-ar": {"phi": (0.1, 0.2, 0.3), "mean": None, "scale": 1},
}
# The library's step between the seeds of two planes.
_SEED_STEP = 0x9E3779B97F4A7C15


def simulate(
    size: int | tuple[int, int],
    phi: Sequence[float],
    *,
    order: int | None = None,
    lag: Sequence[tuple[int, int]] | None = None,
    innovations: Literal["normal", "student", "mixture"] = "normal",
    df: float | None = None,
    mixture_rate: float | None = None,
    mixture_scale: float | None = None,
    scale: float = 1.0,
    mean: float = 0.0,
    zero_borders: bool = False,
    seed: int = 1,
    threads: int | None = None,
) -> np.ndarray:
    """Simulate an autoregressive field.

    Parameters
    ----------
    size : int or (int, int)
        The rows and the columns.
    phi : sequence of float
        North, west and north-west, or one coefficient for each lag.
    order : int, optional
        Use every lag up to (order, order), in the spiral (1,0) (1,1) (0,1) (2,0) and so on.
    lag : sequence of (int, int), optional
        Use these lags.
    innovations : {"normal", "student", "mixture"}
        Student's takes `df` (3), and the mixture `mixture_rate` (0.1) and `mixture_scale` (5).
    scale, mean : float
    zero_borders : bool
        Start from zeros, without a burn-in.
    seed : int
        1 by default.

    Returns
    -------
    ndarray of float64
    """
    given = {name: value for name, value in locals().items() if value is not None}
    options = {name: value for name, value in given.items() if name not in ("size", "phi")}
    shape = [int(side) for side in np.broadcast_to(size, 2)]
    if min(shape) < 1:
        raise ValueError(f"a size of {size} is empty; give at least one row and one column")
    return _native.simulate(shape, list(phi), options).reshape(shape)


def contaminate(
    image: Any,
    kind: str,
    rate: float,
    *,
    seed: int = 1,
    channel_axis: int | str | None = None,
    range: tuple[float, float] | None = None,
    scale: float | None = None,
    df: float | None = None,
    amount: float | None = None,
    mean: float | None = None,
    phi: Sequence[float] | None = None,
) -> Array:
    """Hit each sample independently with an outlier.

    Parameters
    ----------
    image, channel_axis
        As for `restore`.
    kind : str
        ``"random"`` and ``"salt-pepper"`` take ``range``. ``"additive-normal"`` takes ``scale``,
        ``"additive-student"`` also ``df``, and ``"additive-constant"`` needs ``amount``.
        ``"replace-normal"`` takes ``mean`` and ``scale``, and ``"replace-ar"`` also ``phi``. The
        defaults are the command line's.
    rate : float
        The probability of a hit.
    seed : int

    Returns
    -------
    array
        Of the kind, the shape and the dtype of `image`.
    """
    given = {"range": range, "scale": scale, "df": df, "amount": amount, "mean": mean, "phi": phi}
    parameters = {name: value for name, value in given.items() if value is not None}
    if kind not in _KINDS:
        raise ValueError(f"kind={kind!r} is unknown; give one of {list(_KINDS)}")
    if unknown := parameters.keys() - _KINDS[kind].keys():
        raise TypeError(f"{kind!r} takes no {unknown.pop()}; give {list(_KINDS[kind])}")
    if kind == "additive-constant" and parameters.get("amount") is None:
        raise TypeError("'additive-constant' needs the constant to add; give amount")
    source = Image(image, channel_axis)
    result = np.empty_like(source.data, subok=False)
    for count, index in enumerate(source.indices()):
        frame = source.frames[index]
        numbers = _numbers(frame, kind, {**_KINDS[kind], **parameters})
        frame_seed = (int(seed) + count * frame.shape[-1] * _SEED_STEP) % 2**64
        _native.contaminate(
            described(frame),
            buffer(source.arranged(result)[index]),
            kind,
            numbers,
            rate,
            frame_seed,
        )
    return source.labelled(with_mask_of(source.data, result), "samples")


def _numbers(frame: np.ndarray, kind: str, parameters: dict[str, Any]) -> list[float]:
    """The parameters, with those that were left open taken from the frame."""
    if parameters.get("mean", 0) is None:
        parameters["mean"] = np.ma.masked_invalid(frame).mean()
    if "range" in parameters:
        if parameters["range"] is None and frame.dtype.kind in "iu":
            parameters["range"] = np.iinfo(frame.dtype).min, np.iinfo(frame.dtype).max
        elif parameters["range"] is None:
            present = np.ma.masked_invalid(frame)
            parameters["range"] = present.min(), present.max()
        # Rounding would otherwise give the two ends half the chance of the other values.
        reach = 0.499 if kind == "random" and frame.dtype.kind != "f" else 0
        parameters["range"] = np.array(parameters["range"], float) + [-reach, reach]
    return [float(number) for value in parameters.values() for number in np.ravel(value)]
