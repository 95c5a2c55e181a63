"""Fitting the model to a field or a trial."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from statistics import NormalDist
from typing import Any, Literal

import numpy as np

from . import _native, _tables
from ._arrays import Image, Nodata, buffer, markers
from ._results import warn

Terms = str | Sequence[str] | Mapping[str, Any] | None
# The keywords that the compiled code reads.
_KEYWORDS = (
    "estimator trend order lag mean cells keep_outliers no_nugget as_published psi score positions "
    "threads"
).split()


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
    means, tests, set_aside : list of dict, or None
        For REML, as in the command's JSON. ``pandas.DataFrame(fit.means)`` is the ranking.
    lsd : float or None
    rho, variance : dict or None
    soil : ndarray or None
        The spatial effect at each cell.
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
    means: list[dict[str, Any]] | None = None
    lsd: float | None = None
    tests: list[dict[str, Any]] | None = None
    rho: dict[str, float | None] | None = None
    variance: dict[str, Any] | None = None
    set_aside: list[dict[str, float]] | None = None
    soil: np.ndarray | None = None
    _degrees: list[float | None] | None = field(default=None, repr=False)

    def conf_int(self, alpha: float = 0.05) -> np.ndarray:
        """The ends of each parameter's interval, which misses with probability `alpha`.

        It rests on the law of the p-value: Student's for the effects of REML, and else the normal.
        """
        if not 0 < alpha < 1:
            raise ValueError(f"alpha={alpha} is no probability; give 0.05 for 95% intervals")
        normal = NormalDist().inv_cdf(1 - alpha / 2)
        degrees = self._degrees or [None] * len(self.params)
        quantiles = [_native.student_quantile(alpha, df) if df else normal for df in degrees]
        return self.params[:, None] + np.outer(quantiles * self.bse, [-1, 1])

    def cov_params(self) -> np.ndarray:
        """The covariance of `params`."""
        return self._covariance

    def summary(self) -> str:
        """The table of the estimates, with the checks of the fit."""
        return self._summary

    def __repr__(self) -> str:
        return self._summary


def _laid_out(
    table: Any, fields: list[str | None], terms: list[Any], nodata: Nodata
) -> tuple[np.ndarray, list[dict[str, np.ndarray]], list[list[float]]]:
    """A table's values and terms in the shape of its plots, and the positions of those."""
    names = [[str(name) for name in given] for given in terms]
    fields = [None if name is None else str(name) for name in fields]
    values, covariates, factors, positions, notes = _native.lay_out(
        _tables.lines(table), fields, names, markers(nodata)
    )
    warn(notes, stacklevel=4)
    shape = [len(axis) for axis in positions]
    columns: list[Any] = [*covariates, *factors]
    grids = (np.reshape(column, shape) for column in columns)
    terms = [{name: next(grids) for name in given} for given in names]
    return np.reshape(values, shape), terms, positions


def fit(
    field: Any,
    estimator: str | None = None,
    *,
    covariate: Terms = None,
    factor: Terms = None,
    random: Terms = None,
    column: str | None = None,
    row_field: str = "row",
    col_field: str = "col",
    nodata: Nodata = None,
    trend: int | None = None,
    order: int | None = None,
    lag: Sequence[tuple[int, int]] | None = None,
    mean: float | None = None,
    cells: bool = False,
    keep_outliers: bool = False,
    no_nugget: bool = False,
    as_published: bool = False,
    psi: Literal["bisquare", "huber"] = "bisquare",
    score: Literal["mallows", "hampel"] = "mallows",
    positions: Sequence[Sequence[float]] | None = None,
    threads: int | None = None,
) -> Fit:
    """Fit an autoregressive model, with standard errors.

    Parameters
    ----------
    field : array_like or table
        Rows and columns, with NaN for missing cells. Or a table in long form: a DataFrame, an
        astropy Table, a structured array or a dict of columns, which is read as the command reads
        a file. For several sites, fit each group of a DataFrame.
    estimator : {"ls", "m", "gm", "ra", "bmm", "mixture", "reml"}, optional
        REML with `factor` or `random`, and else BMM.
    covariate, factor, random : optional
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
    keep_outliers, no_nugget : bool
        For REML: keep the plots that it would set aside as outliers; fit no nugget.
    as_published : bool
        BMM exactly as the papers define it.
    psi, score : str
        For RA, as on the command line.
    positions : pair of sequences of float, optional
        The positions of an array's rows and of its columns, by which plots are named.
    threads : int, optional
        By default all cores.

    Returns
    -------
    Fit

    Warns
    -----
    RepairWarning
        If the intervals may mislead.
    """
    arguments = locals()
    options = {name: arguments[name] for name in _KEYWORDS}
    terms: list[Any] = [
        [given] if isinstance(given, str) else {} if given is None else given
        for given in (covariate, factor, random)
    ]
    if column is not None or {row_field, col_field} <= set(_tables.names(field) or []):
        # The reader knows other usual names for the positions too.
        fields = [column, None if row_field == "row" else row_field]
        fields.append(None if col_field == "col" else col_field)
        field, terms, options["positions"] = _laid_out(field, fields, terms, nodata)
    elif not all(isinstance(given, Mapping) for given in terms):
        raise TypeError(
            "terms can be named only in a table; for an array, give a dict from names to arrays"
        )
    values = np.ma.filled(Image(field, None).data.astype(float), np.nan)
    if values.ndim > 2:
        raise ValueError(
            f"an array of shape {values.shape} is no single field; choose one frame or channel"
        )
    for name, grid in (term for given in terms for term in given.items()):
        if np.shape(grid) != values.shape:
            raise ValueError(f"{name!r} has the shape {np.shape(grid)}; give it {values.shape}")

    def without_nodata(numbers: np.ndarray) -> np.ndarray:
        return np.where(np.isin(numbers, markers(nodata)), np.nan, numbers)

    covariates = [
        (str(name), buffer(without_nodata(_tables.numbers(grid))))
        for name, grid in terms[0].items()
    ]
    factors = [
        (str(name), given is terms[2], _tables.texts(grid))
        for given in terms[1:]
        for name, grid in given.items()
    ]
    text, summary, (residuals, by_cell, covariance, soil) = _native.fit(
        buffer(without_nodata(values)), covariates, factors, options
    )

    record = json.loads(text)
    rows = record["coefficients"] + record["effects"]
    params, errors, p_values = (
        np.array([row[key] for row in rows], float) for key in ("value", "se", "p_value")
    )
    beliefs = np.moveaxis(by_cell.reshape(*values.shape, -1), -1, 0) if by_cell.size else None
    result = Fit(
        names=[row.get("name") or "({},{})".format(*row["lag"]) for row in rows],
        params=params,
        bse=errors,
        pvalues=p_values,
        resid=residuals.reshape(values.shape),
        mean=record["mean"]["value"],
        mean_se=record["mean"]["se"],
        warnings=record["warnings"],
        cells=None
        if beliefs is None
        else dict(zip(("fitted", "outlier", "cleaned", "se"), beliefs, strict=True)),
        _covariance=covariance.reshape(len(rows), -1)
        if covariance.size
        else np.full((len(rows), len(rows)), np.nan),
        soil=soil.reshape(values.shape) if soil.size else None,
        **{
            key: record.get(key)
            for key in ("means", "lsd", "tests", "rho", "variance", "set_aside")
        },
        _degrees=[row["df"] for row in rows],
        _summary=summary,
        **{
            key: record[key]
            for key in ("scale", "outlier_share", "converged", "stability", "correlation_test")
        },
    )
    warn(result.warnings)
    return result
