import dask.array as da
import numpy as np
import pytest
from astropy.io import fits
from conftest import ROOT
from distributed import Client, LocalCluster

import ar2d


@pytest.fixture(scope="module")
def stack():
    return fits.getdata(ROOT / "assets" / "series.fits")


@pytest.fixture(scope="module")
def wide(sky):
    """Five exposures of several tiles, with the hot pixels of `sky` and their copy hits."""
    random = np.random.default_rng(2)
    frames = random.poisson(sky[:300, :1100], (5, 300, 1100))
    return (frames + 2000 * (random.random(frames.shape) < 0.001)).astype(np.uint16)


def test_the_pixels_are_those_of_the_command(stack, command):
    frames = list(stack)
    assert (command("combine", *frames)[1] == ar2d.combine(stack)).all()
    assert ((command("defects", *frames)[1] > 0) == ar2d.defects(stack)).all()
    for flag, series in ("--series", True), ("--series=1", 1):
        tall = np.tile(stack, (2, 1, 1))
        assert (
            command("restore", tall, flags=[flag])[1] == ar2d.restore(tall, series=series)
        ).all()


def test_hits_go_and_the_detectors_pattern_is_mapped(wide, sky):
    hot = sky[:300, :1100] > 2000
    assert (ar2d.defects(wide) == hot).all()
    assert ar2d.detect(wide, series=True)[:, hot].mean() < 0.002
    error = (ar2d.combine(wide) - sky[:300, :1100]) / np.sqrt(sky[:300, :1100] / 5)
    assert np.abs(error[~hot]).max() < 8 and 0.95 < error.std() < 1.05


def test_a_stack_is_restored_in_place_as_it_would_be_into_a_copy(stack):
    copy = stack.copy()
    ar2d.restore(copy, series=True, out=copy)
    assert (copy == ar2d.restore(stack, series=True)).all()


def test_colours_are_combined_along_any_axis(stack):
    colour = np.stack([stack, stack // 2, stack // 3], axis=-1)
    last = ar2d.combine(colour, channel_axis=-1)
    assert last.shape == (128, 128, 3) and np.abs(last[..., 0] - ar2d.combine(stack)).mean() < 2
    assert (
        ar2d.combine(np.moveaxis(colour, -1, 1), channel_axis=1) == np.moveaxis(last, -1, 0)
    ).all()


def test_missing_samples_take_no_part(stack):
    holed = stack.copy()
    holed[0, 60:70] = 0
    masked = ar2d.combine(np.ma.masked_equal(holed, 0))
    assert (masked == ar2d.combine(holed, nodata=0)).all()
    assert np.median(masked[60:70]) == pytest.approx(np.median(stack[1:, 60:70].mean(0)), abs=2)


def test_one_frame_is_no_series(stack):
    for work in ar2d.combine, ar2d.defects, lambda frames: ar2d.restore(frames, series=True):
        for frames in stack[0], stack[:1]:
            with pytest.raises(ValueError, match="exposures"):
                work(frames)


def test_a_cluster_gives_the_same_pixels_lazily(wide):
    lazy = da.from_array(wide, (2, 200, 700))
    workers = LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
    )
    with workers, Client(workers):
        for work in ar2d.combine, ar2d.defects, lambda frames: ar2d.restore(frames, series=2):
            result = work(lazy)
            assert isinstance(result, da.Array) and (result.compute() == work(wide)).all()


def with_planes(name, science, quality, **cards):
    units = [fits.PrimaryHDU(header=fits.Header(cards)), fits.ImageHDU(science, name="SCI")]
    units[1].header["CRVAL1"] = 150.25
    units.append(fits.ImageHDU(np.full(science.shape, 10, "f4"), name="ERR"))
    fits.HDUList([*units, fits.ImageHDU(quality, name="DQ")]).writeto(name, checksum=True)


def test_a_mean_leaves_out_flags_and_has_the_errors_and_the_times_of_all(run):
    random = np.random.default_rng(3)
    for index in range(4):
        science, quality = random.normal(500, 10, (64, 64)).astype("f4"), np.zeros((64, 64), "i2")
        quality[5, 5] = 4 << index
        if index == 0:
            science[20:30, 20:30], quality[20:30, 20:30] = 470, 1
        dates = {"DATE-OBS": f"2020-01-0{4 - index}", "EXPTIME": 20}
        with_planes(f"{index}.fits", science, quality, **dates)
    run("combine 0.fits 1.fits 2.fits 3.fits -o mean.fits")
    with fits.open("mean.fits") as mean:
        mean.verify("exception")
        assert mean["SCI"].data[20:30, 20:30].mean() == pytest.approx(500, abs=2)
        assert mean["ERR"].data[[25, 50], 25] == pytest.approx([10 / 3**0.5, 5])
        assert np.argwhere(mean["DQ"].data).tolist() == [[5, 5]] and mean["DQ"].data[5, 5] == 60
        assert np.isfinite(mean["SCI"].data).all() and mean[0].header["DATE-OBS"] == "2020-01-01"
    fits.setval("1.fits", "EXPTIME", value=60)
    assert "from 20 to 60 s" in run("combine 0.fits 1.fits -o two.fits").stderr
    assert fits.getval("two.fits", "EXPTIME") == 40


def test_replaced_pixels_are_flagged_and_a_mask_has_the_coordinates(run):
    science = np.random.default_rng(4).normal(500, 10, (64, 64)).astype("f4")
    science[9, 9] = 5000
    with_planes("in.fits", science, np.full((64, 64), 2, "u2"))
    run("restore in.fits -o out.fits --dq-flag 32768 --mask-out mask.fits")
    with fits.open("out.fits", checksum=True) as out:
        assert (out["DQ"].data == 2 + 32768 * (fits.getdata("mask.fits") > 0)).all()
        assert out["DQ"].data[9, 9] == 32770 and out["DQ"].verify_checksum() == 1
    assert fits.getval("mask.fits", "CRVAL1") == 150.25
    fits.writeto("plain.fits", science)
    run("restore plain.fits --in-place --dq-flag 4")
    assert fits.getdata("plain.fits", "DQ")[9, 9] == 4
