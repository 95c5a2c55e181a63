"""What a restoration says of itself."""

import json
import warnings
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any


class RepairWarning(UserWarning):
    """A result deserves a second look."""


def warn(messages: Iterable[str], stacklevel: int = 3) -> None:
    for message in dict.fromkeys(messages):
        warnings.warn(message, RepairWarning, stacklevel)


@dataclass(frozen=True)
class Survey:
    """What was learnt about a frame. Give it to `restore` to treat other frames alike.

    Attributes
    ----------
    scene : {"photo", "frame"}
    mosaic : {"none", "bayer", "xtrans"}
    noise : float
        The standard deviation at the median brightness.
    noise_correlation : float
        Between neighbouring pixels.
    fwhm : float or None
        The FWHM of the PSF, in pixels.
    step : float
        The usual distance between adjacent values.
    gaps : list of float
        The values that mark gaps in a detector.
    impulse_rate : float
        The share of the pixels under dense impulse noise.
    """

    scene: str
    mosaic: str
    noise: float
    fwhm: float | None
    step: float
    gaps: list[float]
    impulse_rate: float
    _text: str = field(repr=False)
    _state: str = field(repr=False)
    noise_correlation: float = 0.0

    def __str__(self) -> str:
        return self._text


def survey_from(record: str, text: str, state: str) -> Survey:
    return Survey(**json.loads(record), _text=text, _state=state)


@dataclass(frozen=True)
class Report:
    """What was done to a frame. The fields are those of ``ar2d restore --json``."""

    damage: str | None
    pixels: int
    replaced: int
    share: float
    unfilled: int
    doubtful: int
    total_change: float | None
    lines: list[dict[str, Any]]
    warnings: list[str]
    suggestions: list[str]
    survey: Survey | None


def report_from(record: str, learnt: tuple[str, str, str] | None) -> Report:
    fields = {
        name: value for name, value in json.loads(record).items() if name in Report.__annotations__
    }
    return Report(**fields, survey=learnt and survey_from(*learnt))
