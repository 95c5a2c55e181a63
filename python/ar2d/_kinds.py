"""The kinds of array that people have, as plain or masked data, and results as that kind again.

Nothing here imports xarray or astropy: if one is not loaded, no argument can be from it.
"""

import sys
from copy import deepcopy
from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray

# A result is of the kind that was given. Masked arrays and astropy's are NumPy arrays, and those
# of xarray and Dask have the same interface.
Array: TypeAlias = NDArray[Any]

# What a result holds: the input's own samples; other numbers in its unit; or labels and scores.
Meaning = Literal["samples", "numbers", "labels"]

FILL_ATTRIBUTES = "_FillValue", "missing_value"
# These say how the input's samples are stored, and then what they measure.
STORAGE_ATTRIBUTES = {*FILL_ATTRIBUTES, "valid_range", "valid_min", "valid_max", "actual_range"}
UNIT_ATTRIBUTES = {"units", "scale_factor", "add_offset", "standard_name"}


def _is_instance(value: object, module: str, name: str) -> bool:
    return isinstance(value, getattr(sys.modules.get(module), name, ()))


def is_dask(array: object) -> bool:
    return _is_instance(array, "dask.array", "Array")


def is_xarray(array: object) -> bool:
    return _is_instance(array, "xarray", "DataArray")


def _is_ccd(array: object) -> bool:
    return _is_instance(array, "astropy.nddata", "NDData")


def _is_astropy_masked(array: object) -> bool:
    return _is_instance(array, "astropy.utils.masked", "Masked")


def _unit(array: Any) -> Any:
    has_one = _is_ccd(array) or _is_instance(array, "astropy.units", "Quantity")
    return array.unit if has_one else None


def _is_list_of_arrays(given: object) -> bool:
    def is_array(item: object) -> bool:
        return isinstance(item, np.ndarray) or _is_ccd(item) or is_xarray(item)

    return isinstance(given, list | tuple) and len(given) > 0 and all(map(is_array, given))


def _masked_module(array: Any) -> Any:
    return sys.modules["dask.array"].ma if is_dask(array) else np.ma


def _fill_values(array: Any) -> list[Any]:
    """Those of an xarray that was opened without decoding. NaN is missing anyway."""
    values = [value for name in FILL_ATTRIBUTES for value in np.ravel(array.attrs.get(name, []))]
    return [value for value in values if isinstance(value, np.number) and not np.isnan(value)]


def _stacked(items: Any) -> Any:
    if any(_unit(item) != _unit(items[0]) for item in items):
        raise ValueError("the arrays have different units; convert them to one")
    arrays = [bare(item) for item in items]
    if len({array.shape for array in arrays}) > 1:
        raise ValueError("the arrays have different shapes; give frames of one size")
    return np.ma.stack(arrays) if any(map(np.ma.isMaskedArray, arrays)) else np.stack(arrays)


def bare(given: Any) -> Any:
    """The NumPy or Dask array inside an argument, masked where the argument marks missing data."""
    if _is_list_of_arrays(given):
        return _stacked(given)
    if is_xarray(given):
        data = bare(given.data)
        for value in _fill_values(given):
            data = _masked_module(data).masked_where(data == value, data)
        return data
    if _is_astropy_masked(given) or _is_ccd(given):
        data = bare(given.data if _is_ccd(given) else given.unmasked)
        if given.mask is None:
            return data
        return np.ma.MaskedArray(data, np.broadcast_to(given.mask, data.shape).astype(bool))
    if isinstance(given, np.ma.MaskedArray):
        return np.ma.MaskedArray(np.asarray(given.data), given.mask, fill_value=given.fill_value)
    return given if is_dask(given) else np.asarray(given)


def _as_xarray(given: Any, result: Any, meaning: Meaning) -> Any:
    if _fill_values(given):
        masked = _masked_module(result)
        result = masked.filled(result, np.nan) if meaning == "numbers" else masked.getdata(result)
    labelled = given.copy(deep=False, data=result)
    if meaning != "samples":
        # Written with the input's encoding, floats would be cut to its integers.
        stale = STORAGE_ATTRIBUTES | (UNIT_ATTRIBUTES if meaning == "labels" else set())
        labelled.attrs = {name: value for name, value in given.attrs.items() if name not in stale}
        labelled.encoding = {}
    return labelled


def _as_ccd(given: Any, result: Any, meaning: Meaning) -> Any:
    return type(given)(
        np.ma.getdata(result),
        mask=np.ma.getmaskarray(result) if np.ma.isMaskedArray(result) else None,
        uncertainty=deepcopy(given.uncertainty) if meaning == "samples" else None,
        unit=given.unit,
        meta=deepcopy(given.meta),
        wcs=given.wcs,
        **({} if getattr(given, "psf", None) is None else {"psf": given.psf}),
    )


def like(given: Any, result: Any, meaning: Meaning, without: tuple[int, ...] = ()) -> Any:
    """A result as the kind of array that was given, which had the axes `without` too."""
    if _is_list_of_arrays(given):
        if 0 in without:
            return like(given[0], result, meaning, tuple(axis - 1 for axis in without if axis))
        if meaning != "labels" and _is_ccd(given[0]):
            return [like(*pair, meaning) for pair in zip(given, result, strict=True)]
        return result if is_xarray(given[0]) else like(given[0], result, meaning)
    if is_xarray(given):
        kept = given.isel({given.dims[axis]: 0 for axis in without}, drop=True)
        return _as_xarray(kept, result, meaning)
    if meaning == "labels":
        return result
    if _is_ccd(given):
        return _as_ccd(given, result, meaning)
    if _unit(given) is None and not _is_astropy_masked(given):
        return result
    values = np.ma.getdata(result)
    if _unit(given) is not None:
        values = sys.modules["astropy.units"].Quantity(values, given.unit, dtype=values.dtype)
    if not _is_astropy_masked(given):
        return values
    return sys.modules["astropy.utils.masked"].Masked(values, mask=np.ma.getmaskarray(result))
