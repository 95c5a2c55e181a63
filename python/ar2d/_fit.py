"""Fitting the model to a field or a trial."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from statistics import NormalDist
from typing import Any

import numpy as np

from . import _native
from ._arrays import Image, Nodata, buffer
from ._results import in_python_terms, warn

Terms = str | Sequence[str] | Mapping[str, Any] | None


@dataclass(frozen=True, eq=False, repr=False)
class Fit:
    """A fitted model. It prints as its `summary`.

    Attributes
    ----------
    names : list of str
        The lags, and then the effects of the trend, the covariates and the factors.
    params, bse, pvalues : ndarray
        The estimates, their standard errors and their p-values, in that order. NaN where there is
        none.
    resid : ndarray
        Of the field's shape, and NaN where a cell has no residual.
    mean, mean_se, scale, outlier_share : float
    converged : bool
    stability : str
    correlation_test : dict or None
    warnings : list of str
    cells : dict of ndarray, or None
        If asked for: "fitted", "outlier" (a probability), "cleaned" and its "se", each of the
        field's shape.
    """

    names: list[str]
    params: np.ndarray
    bse: np.ndarray
    pvalues: np.ndarray
    resid: np.ndarray
    mean: float
    mean_se: float | None
    scale: float
    outlier_share: float
    converged: bool
    stability: str
    correlation_test: dict[str, float] | None
    warnings: list[str]
    cells: dict[str, np.ndarray] | None
    _covariance: np.ndarray = field(repr=False)
    _summary: str = field(repr=False)

    def conf_int(self, alpha: float = 0.05) -> np.ndarray:
        """The two ends of each parameter's interval, which misses with probability `alpha`."""
        if not 0 < alpha < 1:
            raise ValueError(f"alpha={alpha} is no probability; give 0.05 for 95% intervals")
        return self.params[:, None] + NormalDist().inv_cdf(1 - alpha / 2) * self.bse[:, None] * [
            -1,
            1,
        ]

    def cov_params(self) -> np.ndarray:
        """The covariance of `params`."""
        return self._covariance

    def summary(self) -> str:
        """The table of the estimates, with the checks of the fit."""
        return self._summary

    def __repr__(self) -> str:
        return self._summary


def _positions(table: Any, name: str) -> np.ndarray:
    """The index of each line along one axis. Positions may start anywhere, and step evenly."""
    positions = np.asarray(_column(table, name), float)
    distinct, inverse = np.unique(positions, return_inverse=True)
    gaps = np.diff(distinct)
    steps = gaps / gaps.min(initial=np.inf)
    if not np.isfinite(positions).all() or (np.abs(steps - steps.round()) > 0.26).any():
        raise ValueError(
            f"the positions in {name!r} do not step evenly; number the rows and the columns"
        )
    return np.cumsum([0, *steps.round()]).astype(int)[inverse]


def _column(table: Any, name: str) -> np.ndarray:
    try:
        return np.asarray(table[name])
    except (KeyError, IndexError, ValueError, TypeError):
        raise ValueError(f"the table has no field {name!r}; give the name of one") from None


def _lattice(table: Any, names: list[str], row_field: str, col_field: str) -> dict[str, np.ndarray]:
    """Some fields of a long table, each laid out as the field is, with None in absent cells."""
    rows, cols = _positions(table, row_field), _positions(table, col_field)
    shape = rows.max() + 1, cols.max() + 1
    if len(np.unique(rows * shape[1] + cols)) < len(rows) or shape[0] * shape[1] > 1000 * len(rows):
        raise ValueError(
            "the rows and the columns do not give each line a cell of its own; check them"
        )
    grids = {name: np.full(shape, None) for name in names}
    for name, grid in grids.items():
        grid[rows, cols] = _column(table, name)
    return grids


def _level(value: Any) -> str | None:
    return (
        None
        if value is None or value is np.ma.masked or str(value) in ("nan", "<NA>", "")
        else str(value)
    )


def fit(
    field: Any,
    estimator: str = "bmm",
    *,
    covariate: Terms = None,
    factor: Terms = None,
    column: str | None = None,
    row_field: str = "row",
    col_field: str = "col",
    nodata: Nodata = None,
    **options: Any,
) -> Fit:
    """Fit an autoregressive model, with standard errors.

    Parameters
    ----------
    field : array_like or table
        Rows and columns, with NaN for missing cells. With `column`, a table in long form: a
        DataFrame, a structured array or a dict of columns.
    estimator : {"ls", "m", "gm", "ra", "bmm", "mixture"}
    covariate, factor : optional
        Terms in the mean: the names of a table's fields, or a dict from names to arrays of the
        field's shape.
    column, row_field, col_field : str
        The fields of a table that hold the values and the positions.
    nodata : float or sequence of float, optional
        Further values that mark missing cells.
    trend : {1, 2}, optional
        Also fit a plane or a quadratic surface.
    order : int, optional
        Use every lag up to (order, order). The default is north, west and north-west.
    lag : sequence of (int, int), optional
        Use these lags.
    mean : float, optional
        The field's mean, if it is known.
    cells : bool
        Also judge each cell.
    psi, score : str
        For RA, as on the command line.

    Returns
    -------
    Fit

    Warns
    -----
    RepairWarning
        If the intervals may mislead.
    """
    terms: list[Any] = [
        [given] if isinstance(given, str) else {} if given is None else given
        for given in (covariate, factor)
    ]
    if column is not None:
        grids = _lattice(field, [column, *terms[0], *terms[1]], row_field, col_field)
        field, terms = (
            grids[column].astype(float),
            [{name: grids[name] for name in names} for names in terms],
        )
    elif not all(isinstance(given, Mapping) for given in terms):
        raise TypeError(
            "terms can be named only with column=; for an array, give a dict from names to arrays"
        )
    values = np.ma.filled(Image(field, None).data.astype(float), np.nan)
    if values.ndim > 2:
        raise ValueError(
            f"an array of shape {values.shape} is no single field; choose one frame or channel"
        )
    values[np.isin(values, [] if nodata is None else nodata)] = np.nan
    for name, grid in [*terms[0].items(), *terms[1].items()]:
        if np.shape(grid) != values.shape:
            raise ValueError(f"{name!r} has the shape {np.shape(grid)}; give it {values.shape}")
    covariates = [
        (str(name), buffer(np.ma.filled(np.ma.asarray(grid).astype(float), np.nan)))
        for name, grid in terms[0].items()
    ]
    factors = [
        (str(name), [_level(level) for level in np.ma.ravel(grid)])
        for name, grid in terms[1].items()
    ]
    text, summary, residuals, cells = _native.fit(
        buffer(values), covariates, factors, {**options, "estimator": estimator}
    )

    record = json.loads(text)
    rows = record["coefficients"] + record["effects"]
    params, errors, p_values = (
        np.array([row[key] for row in rows], float) for key in ("value", "se", "p_value")
    )
    beliefs = np.moveaxis(cells.reshape(*values.shape, -1), -1, 0) if cells.size else None
    result = Fit(
        names=[row.get("name") or "({},{})".format(*row["lag"]) for row in rows],
        params=params,
        bse=errors,
        pvalues=p_values,
        resid=residuals.reshape(values.shape),
        mean=record["mean"]["value"],
        mean_se=record["mean"]["se"],
        warnings=[in_python_terms(warning) for warning in record["warnings"]],
        cells=None
        if beliefs is None
        else dict(zip(("fitted", "outlier", "cleaned", "se"), beliefs, strict=True)),
        _covariance=np.array(
            record["covariance"] or np.full((len(rows), len(rows)), np.nan), float
        ),
        _summary=in_python_terms(summary),
        **{
            key: record[key]
            for key in ("scale", "outlier_share", "converged", "stability", "correlation_test")
        },
    )
    warn(result.warnings)
    return result
