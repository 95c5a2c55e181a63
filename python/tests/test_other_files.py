"""FITS, MRC, NumPy, PNG and JPEG files that their usual libraries write and read back."""

import gzip
from pathlib import Path

import mrcfile
import numpy as np
import pytest
import tifffile
from astropy.io import fits
from conftest import ramp, spotted
from PIL import Image, PngImagePlugin

pytestmark = pytest.mark.filterwarnings("error::astropy.utils.exceptions.AstropyUserWarning")


def noisy():
    return spotted(np.random.default_rng(1).normal(500, 10, (48, 64)).astype("f4"), 9000)


@pytest.mark.parametrize(
    "codec, dtype, dither",
    [
        ("RICE_1", "u2", -1),
        ("RICE_1", "i4", -1),
        ("GZIP_1", "i2", -1),
        ("HCOMPRESS_1", "i2", -1),
        ("PLIO_1", "i2", -1),
    ]
    + [("RICE_1", "f4", -1), ("RICE_1", "f4", 1), ("GZIP_2", "f8", 2), ("HCOMPRESS_1", "f4", 1)],
)
def test_tiles_keep_every_pixel_but_the_hit(restore, codec, dtype, dither):
    tiled = fits.CompImageHDU(
        noisy().astype(dtype), compression_type=codec, quantize_method=dither, tile_shape=(16, 32)
    )
    tiled.writeto("a.fits.fz", checksum=True)
    restore("a.fits.fz -o b.fits.fz")
    with fits.open("b.fits.fz", checksum=True, disable_image_compression=True) as file:
        assert file[1].header["ZIMAGE"] and file[1].verify_checksum() == 1
    before, after = fits.getdata("a.fits.fz"), fits.getdata("b.fits.fz")
    assert np.argwhere(before != after).tolist() == [[10, 12]] and abs(after[10, 12] - 500.0) < 30


def test_checksums_and_extremes_are_refreshed_also_under_gzip(restore):
    fits.writeto("a.fits.gz", spotted(ramp()), fits.Header({"DATAMAX": 250}), checksum=True)
    restore("a.fits.gz -o b.fits.gz")
    Path("b.fits").write_bytes(gzip.decompress(Path("b.fits.gz").read_bytes()))
    with fits.open("b.fits", checksum=True) as file:
        assert file[0].verify_checksum() == file[0].verify_datasum() == 1
        assert file[0].header["DATAMAX"] == ramp().max() and (file[0].data == ramp()).all()


def test_flags_of_any_name_and_odd_extensions_stay(restore):
    flags = spotted(np.zeros((48, 64), "i2"), 4)
    others = [
        fits.ImageHDU(flags, name="WHATEVER"),
        fits.ImageHDU(np.ones((1, 64))),
        fits.CompImageHDU(flags, name="X"),
    ]
    fits.HDUList([fits.PrimaryHDU(noisy()), *others]).writeto("a.fits")
    assert "WHATEVER" in restore("a.fits -o b.fits")
    with fits.open("b.fits") as file:
        assert file[0].data.max() < 600 and all(
            (a.data == b.data).all() for a, b in zip(others, file[1:], strict=True)
        )


def test_an_end_card_may_be_padded_with_zeros(restore):
    fits.writeto("a.fits", spotted(ramp()))
    content = Path("a.fits").read_bytes()
    Path("a.fits").write_bytes(content[:2880].rstrip().ljust(2880, b"\0") + content[2880:])
    restore("a.fits -o b.fits")
    assert (fits.getdata("b.fits") == ramp()).all()


def test_each_chip_has_its_own_mask(restore):
    fits.HDUList([fits.PrimaryHDU(), fits.ImageHDU(noisy()), fits.ImageHDU(noisy()[::-1])]).writeto(
        "a.fits"
    )
    restore("a.fits -o b.fits --mask-out mask.fits")
    restore("a.fits -o c.fits --mask-in mask.fits --outliers none")
    for chip, row in (1, 10), (2, 37):
        assert np.argwhere(
            fits.getdata("c.fits", chip) != fits.getdata("a.fits", chip)
        ).tolist() == [[row, 12]]


def test_an_mrc_stack_keeps_both_headers(restore):
    with mrcfile.new("a.mrc", np.stack([spotted(ramp("i2"))] * 3)) as file:
        file.voxel_size, file.header.exttyp = 0.8, b"SERI"
        file.set_extended_header(np.arange(12, dtype="i4"))
    restore("a.mrc --in-place")
    assert mrcfile.validate("a.mrc")
    with mrcfile.open("a.mrc") as file:
        assert (file.data == ramp()).all() and file.extended_header.tobytes() == np.arange(
            12, dtype="i4"
        ).tobytes()
        assert np.isclose(file.voxel_size.x, 0.8)


def test_six_bands_in_an_array_get_a_note_and_a_flag(restore):
    np.save("a.npy", np.dstack([spotted(ramp())] + [ramp()] * 5))
    assert "--channel-axis" in restore("a.npy -o b.npy")
    restore("a.npy -o b.npy --channel-axis 2")
    assert (np.load("b.npy") == ramp()[..., None]).all()


def test_a_jpegs_metadata_reaches_jpeg_and_tiff(restore):
    exif, xmp = Image.Exif(), b"<x:xmpmeta>by me</x:xmpmeta>"
    exif[271], exif[0x8769], exif[0x8825] = "Maker", {0x8827: 6400}, {1: "N"}
    iptc = b"\x1c\x02\x78\x00\x07caption"
    block = b"Photoshop 3.0\x008BIM\x04\x04\0\0" + len(iptc).to_bytes(4) + iptc
    Image.fromarray(ramp("u1")).save(
        "a.jpg", exif=exif, xmp=xmp, extra=b"\xff\xed" + (len(block) + 2).to_bytes(2) + block
    )
    for name in "b.jpg", "b.tif":
        restore(f"a.jpg -o {name}")
        assert xmp in Path(name).read_bytes() and iptc in Path(name).read_bytes()
        with Image.open(name) as image:
            kept = image.getexif()
            assert (kept[271], kept.get_ifd(0x8769)[0x8827], kept.get_ifd(0x8825)[1]) == (
                "Maker",
                6400,
                "N",
            )
    assert np.abs(tifffile.imread("b.tif") - 1.0 * ramp()).max() < 4


def test_what_a_png_editor_must_drop_is_named_and_stops_in_place(restore):
    chunks = PngImagePlugin.PngInfo()
    chunks.add(b"prVt", b"safe to copy")
    chunks.add(b"prVT", b"depends on the pixels")
    Image.fromarray(spotted(ramp("u1"))).save("a.png", pnginfo=chunks)
    assert "prVT" in restore("a.png -o b.png") and "prVT" in restore("a.png --in-place", code=1)
    assert (
        b"safe to copy" in Path("b.png").read_bytes()
        and b"depends" not in Path("b.png").read_bytes()
    )


def test_bytes_that_nothing_accounts_for_are_kept_or_stop_in_place(restore):
    Image.fromarray(spotted(ramp("u1"))).save("a.jpg")
    Path("a.jpg").write_bytes(
        content := Path("a.jpg").read_bytes() + b"a motion photo's video" * 50
    )
    restore("a.jpg --in-place", code=1)
    assert Path("a.jpg").read_bytes() == content


def test_a_fits_spectrum_of_one_axis_loses_its_spike(restore):
    spectrum = np.random.default_rng(1).normal(500, 10, 300).astype("f4")
    fits.writeto("a.fits", spectrum + np.float32(900) * (np.arange(300) == 70))
    restore("a.fits -o b.fits")
    after = fits.getdata("b.fits")
    assert after.shape == (300,) and np.flatnonzero(after != spectrum).tolist() == [70]
    assert abs(after[70] - 500) < 30
