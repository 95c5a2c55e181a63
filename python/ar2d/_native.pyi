from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ._arrays import Buffer, Input

VERSION: str
GRID: list[int]
MARGIN: int
WIDE_MARGIN: int

_Keywords = Mapping[str, object]
_Learnt = tuple[str, str, str]

def main(words: list[str]) -> int: ...
def sampled(size: Sequence[int]) -> list[list[tuple[int, int]]]: ...
def survey(input: Input, whole: Sequence[int] | None, keywords: _Keywords) -> _Learnt: ...
def restore(
    input: Input, output: Buffer, extras: Any, keywords: _Keywords
) -> tuple[str, _Learnt | None]: ...
def segment(input: Input, output: Buffer, strength: Buffer | None, keywords: _Keywords) -> None: ...
def score(reference: Input, image: Input, keywords: _Keywords) -> tuple[str, float | None]: ...
def fit(
    field: Buffer,
    covariates: list[tuple[str, Buffer]],
    factors: list[tuple[str, list[str | None]]],
    keywords: _Keywords,
) -> tuple[str, str, np.ndarray, np.ndarray]: ...
def simulate(size: Sequence[int], phi: Sequence[float], keywords: _Keywords) -> np.ndarray: ...
def contaminate(
    input: Input, output: Buffer, kind: str, numbers: list[float], rate: float, seed: int
) -> int: ...
