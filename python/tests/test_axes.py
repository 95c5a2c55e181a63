"""Every command knows what a file's pages count, and other programs read that in its outputs."""

import json
from pathlib import Path

import numpy as np
import pytest
import tifffile
from astropy.io import fits

import ar2d

RANDOM = np.random.default_rng(35)


def flat(levels, *leading):
    """Noisy frames of 40×56, with an axis for the levels after the leading ones."""
    means = np.asarray(levels, float)[..., None, None]
    return RANDOM.normal(means, 5, (*leading, *np.shape(levels), 40, 56)).astype("u2")


def levels_of(image):
    return pytest.approx(image.mean((-2, -1)), abs=1)


@pytest.mark.parametrize("convention", ["imagej", "ome", "shaped"])
def test_a_mean_over_time_keeps_slices_channels_and_scale(run, convention):
    levels = np.array([[300, 900], [400, 1000], [500, 1100]])
    stack, axes, extras = flat(levels, 4), "TZCYX", {}
    if convention == "imagej":
        extras = {"imagej": True, "resolution": (4, 4), "metadata": {"axes": axes, "unit": "um"}}
    else:
        size = {"PhysicalSizeX": 0.25, "PhysicalSizeY": 0.25} if convention == "ome" else {}
        stack, axes = np.moveaxis(stack, 0, 2), "ZCTYX"
        extras = {"ome": convention == "ome", "metadata": {"axes": axes} | size}
    tifffile.imwrite("in.tif", stack, photometric="minisblack", **extras)
    said = run("combine in.tif -o mean.tif --count-out count.npy")
    assert "combined 4 frames" in said.stdout and ("OME-XML" in said.stderr) == (
        convention == "ome"
    )
    with tifffile.TiffFile("mean.tif") as mean:
        assert mean.series[0].axes == "ZCYX" and levels == levels_of(mean.asarray())
        if convention != "shaped":
            assert mean.pages[0].get_resolution() == (4, 4)
            assert mean.imagej_metadata["unit"] == "um"
    assert np.load("count.npy").shape == (3, 2, 40, 56)


def test_fits_files_keep_their_colours_and_one_file_its_three_frames(run):
    for index in range(3):
        fits.writeto(f"{index}.fits", flat([200, 700, 3000]))
    assert "as colours" in run("combine 0.fits 1.fits 2.fits -o mean.fits").stderr
    assert np.array([200, 700, 3000]) == levels_of(fits.getdata("mean.fits"))
    fits.writeto("frames.fits", flat(500, 3))
    run("combine frames.fits -o one.fits")
    assert fits.getdata("one.fits").shape == (40, 56)


def test_each_chip_keeps_its_extension_and_what_is_dropped_is_named(run):
    for index in range(3):
        units = [fits.PrimaryHDU(header=fits.Header({"OBJECT": "M 31"}))]
        for chip, level in ("LEFT", 800), ("RIGHT", 1600):
            units.append(fits.ImageHDU(flat(level), fits.Header({"GAIN": level}), name=chip))
        units.append(fits.ImageHDU(np.zeros((40, 56), "u1"), name="MASK"))
        fits.HDUList(units).writeto(f"{index}.fits")
    assert "left out: HDU 3 MASK" in run("combine 0.fits 1.fits 2.fits -o mean.fits").stderr
    with fits.open("mean.fits") as mean:
        mean.verify("exception")
        assert [unit.name for unit in mean] == ["PRIMARY", "LEFT", "RIGHT"]
        assert mean[0].header["OBJECT"] == "M 31" and mean[0].data is None
        for unit in mean[1:]:
            assert unit.header["GAIN"] == levels_of(unit.data) and unit.header["NCOMBINE"] == 3


def test_a_fourth_band_is_combined_like_the_others(run):
    stack = flat([100, 200, 300, 400], 5)
    stack[2, 3, 20, 20] = 9000
    np.save("in.npy", np.moveaxis(stack, 1, -1))
    run("combine in.npy -o mean.npy")
    assert np.load("mean.npy")[20, 20] == pytest.approx([100, 200, 300, 400], abs=10)


def test_frames_go_by_number_count_once_and_list_rows_from_the_top(run):
    Path("darks").mkdir()
    for index, dark in enumerate(flat(500, 11), 1):
        dark[3, 50] = 8000
        fits.writeto(f"darks/d{index}.fits", dark, fits.Header({"ROWORDER": "BOTTOM-UP"}))
    records = run("restore darks --series=1 -o clean --json").stdout.splitlines()
    assert [Path(json.loads(line)["input"]).stem for line in records] == [
        f"d{index}" for index in range(1, 12)
    ]
    said = run("defects darks darks/../darks/d2.fits -o camera.badpixels")
    assert "d2.fits: it was given twice" in said.stderr and said.stdout.startswith("11 frames")
    assert Path("camera.badpixels").read_text() == "50 36 0\n"


def test_the_channels_of_a_hyperstack_are_segmented_together_in_one_unit(run):
    stack = flat([300, 300], 2)
    stack[:, 0, :, :28] += 900  # Each channel alone shows two of the three materials.
    stack[:, 1, :20, 28:] += 900
    about = {"axes": "TCYX", "unit": "um"}
    tifffile.imwrite("in.tif", stack, imagej=True, resolution=(2, 2), metadata=about)
    run("segment in.tif -m classes --classes 3 --objects objects.tsv -o labels.tif")
    with tifffile.TiffFile("labels.tif") as labels:
        assert (labels.series[0].axes, labels.series[0].shape) == ("TYX", (2, 40, 56))
        assert len({labels.asarray()[1][at] for at in [(10, 10), (10, 45), (30, 45)]}) == 3
    objects = np.genfromtxt("objects.tsv", delimiter="\t", names=True)
    for page in 1, 2:
        assert objects["area"][objects["page"] == page].sum() == pytest.approx(40 * 56 / 4)


def test_a_cube_is_repaired_along_its_spectra_whichever_axis_holds_them(run):
    spectrum = 300 + 2000 * np.exp(-(((np.arange(90) - 40) / 4) ** 2))
    light = np.broadcast_to(spectrum, (12, 30, 90)).copy()
    light[6, 15] *= 3  # A particle, which is one sharp pixel in the image of every band.
    cube = RANDOM.poisson(light).astype("f4")
    cube[3, 7, 70] += 5000
    bands_first = np.moveaxis(cube, -1, 0)
    expected = np.moveaxis(ar2d.restore(cube), -1, 0)
    assert expected[70, 3, 7] < 400
    assert np.array_equal(ar2d.restore(bands_first, spectral_axis=0), expected)

    fits.writeto("in.fits", bands_first, fits.Header({"CTYPE3": "WAVE"}))
    assert "spectral axis" in run("restore in.fits -o out.fits --mask-out mask.npy").stderr
    assert np.array_equal(fits.getdata("out.fits"), expected)
    assert np.array_equal(np.load("mask.npy") > 0, expected != bands_first)
    run("restore in.fits -o images.fits --spectral-axis none")
    assert np.array_equal(fits.getdata("images.fits"), ar2d.restore(bands_first))

    tifffile.imwrite("in.tif", bands_first, photometric="minisblack")
    np.save("guard.npy", np.arange(12)[:, None] * np.ones(30) == 3)
    run("restore in.tif -o out.tif --spectral-axis 0 --protect guard.npy")
    assert np.array_equal(tifffile.imread("out.tif")[:, 3], bands_first[:, 3])
    assert "from 0 to 2" in run("restore in.tif --spectral-axis 3", code=1).stderr


@pytest.mark.parametrize("rows", [2, 3])
def test_a_strip_of_a_few_rows_is_repaired_alone_and_in_a_series(rows):
    strips = RANDOM.normal(1000, 10, (6, rows, 200)).astype("f4")
    strips[4, 1, 77] = 4000
    for restored in ar2d.restore(strips), ar2d.restore(strips, series=True):
        assert abs(restored[4, 1, 77] - 1000) < 50 and (restored != strips).sum() <= 3


def test_a_dim_stain_beside_a_bright_one_is_denoised_as_if_alone():
    rows, cols = np.mgrid[:160, :160]
    light = np.dstack([200 + 4000 * (rows // 20 % 2), 6 + 30 * (cols % 23 < 6)])
    counts = RANDOM.poisson(light).astype("f4")
    with np.testing.suppress_warnings() as quiet:
        quiet.filter(ar2d.RepairWarning)
        together = ar2d.restore(counts, channel_axis=-1, denoise=True)[..., 1]
        alone = ar2d.restore(counts[..., 1], denoise=True)
    errors = [np.mean((result - light[..., 1]) ** 2) for result in (together, alone)]
    assert errors[0] < 1.05 * errors[1]
