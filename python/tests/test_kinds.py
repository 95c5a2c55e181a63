"""Masks, units and fill values count, and each function gives back the kind of array it got."""

import astropy.units as u
import numpy as np
import pytest
import xarray
from astropy.nddata import CCDData, StdDevUncertainty
from astropy.utils.masked import Masked

import ar2d

HIT, HIDDEN = (10, 12), (30, 20)


def frames(count):
    """Each with a hit of its own, and a bright pixel that a mask is to hide."""
    stack = np.random.default_rng(5).normal(500, 6, (count, 48, 48)).round().astype("i2")
    stack[0][HIT], stack[0][HIDDEN] = 4000, 9999
    return stack


KINDS = {
    "masked": lambda data: np.ma.masked_equal(data, 9999),
    "ccd": lambda data: CCDData(data, unit="adu", mask=data == 9999, meta={"OBJECT": "M 1"}),
    "astropy masked": lambda data: Masked(data, data == 9999),
    "masked quantity": lambda data: Masked(data * u.adu, data == 9999),
    "xarray": lambda data: xarray.DataArray(data, attrs={"_FillValue": 9999, "units": "adu"}),
}


def values(array):
    return np.asarray(
        array.data if isinstance(array, CCDData) else getattr(array, "unmasked", array)
    )


@pytest.mark.parametrize("kind", KINDS)
def test_what_is_marked_missing_stays_and_takes_no_part(kind):
    stack = frames(3)
    given = KINDS[kind](stack[0])
    restored = ar2d.restore(given)
    assert type(restored) is type(given)
    assert getattr(restored, "unit", None) == getattr(given, "unit", None)
    assert values(restored)[HIT] < 530 and values(restored)[HIDDEN] == 9999
    assert kind == "xarray" or np.argwhere(restored.mask).tolist() == [list(HIDDEN)]
    mean = ar2d.combine([KINDS[kind](frame) for frame in stack], outliers="none")
    assert type(mean) is type(given) and type(ar2d.residual(given)) is type(given)
    assert values(mean)[HIDDEN] == stack[1:, 30, 20].mean()


def test_units_headers_and_uncertainties_come_back():
    frame = frames(1)[0]
    assert ar2d.restore(frame * u.electron).unit == u.electron
    given = CCDData(frame, unit="adu", meta={"A": 1}, uncertainty=StdDevUncertainty(frame / 80))
    restored = ar2d.restore(given)
    assert restored.meta == {"A": 1} and np.array_equal(restored.uncertainty.array, frame / 80)
    assert ar2d.detect(given).dtype == bool and not hasattr(ar2d.detect(given), "unit")
    with pytest.raises(ValueError, match="different units"):
        ar2d.combine([frame * u.adu, frame * u.electron])


def test_xarray_keeps_its_axes_and_drops_an_encoding_that_no_longer_fits():
    stack = xarray.DataArray(frames(4), dims=("t", "y", "x"), coords={"x": np.arange(48) / 2})
    stack.encoding = {"dtype": "int16"}
    assert ar2d.restore(stack).encoding == stack.encoding
    for result in ar2d.combine(stack), ar2d.defects(stack), ar2d.residual(stack[0]):
        assert result.dims == ("y", "x") and result.x.equals(stack.x) and not result.encoding


def test_a_lazy_xarray_keeps_its_fill_value():
    lazy = KINDS["xarray"](frames(1)[0]).chunk()
    restored = ar2d.restore(lazy).compute()
    assert type(restored.data) is np.ndarray and restored[HIT] < 530 and restored[HIDDEN] == 9999


def test_a_masked_label_makes_no_object():
    labels = np.ma.masked_array(np.zeros((10, 10), "u1"), np.arange(100) < 30)
    assert ar2d.objects(labels)["area"].tolist() == [70]


def test_scores_on_unlike_scales_get_a_warning():
    picture = np.random.default_rng(1).integers(0, 256, (30, 30))
    with pytest.warns(ar2d.RepairWarning, match="different scales"):
        ar2d.score(picture.astype("u1"), picture / 255)
    with pytest.warns(ar2d.RepairWarning, match="data_range=255"):
        ar2d.score(picture, picture)
