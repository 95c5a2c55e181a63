"""Ways to lose pixels, metadata or a neighbouring file: each is kept, or named."""

import gzip
import os
import struct
from pathlib import Path

import mrcfile
import numpy as np
import pytest
import tifffile
from astropy.io import fits
from conftest import ramp, spotted
from PIL import Image, ImageCms, PngImagePlugin

KEEP = "--outliers none"


@pytest.mark.parametrize("bands", [1, 2, 3, 4])
@pytest.mark.parametrize("tile", [None, (32, 32)])
def test_each_band_of_a_jpeg_tiff_is_read_as_libjpeg_reads_it(restore, bands, tile):
    image = np.dstack([ramp("u1", 45, 61)[:: (-1) ** k] + 30 * k for k in range(bands)]).squeeze()
    layout = {"planarconfig": "contig"} if bands > 1 else {}
    tifffile.imwrite(
        "a.tif", image, photometric="minisblack", compression="jpeg", tile=tile, **layout
    )
    restore(f"a.tif -o b.tif {KEEP}")
    assert abs(tifffile.imread("b.tif") - 1.0 * tifffile.imread("a.tif")).max() <= 3


def micro_manager_stack(name, frames, magic=54773648):
    """A stack by tifffile, with Micro-Manager's header and index in the place of its first page."""
    with tifffile.TiffWriter(name) as file:
        for frame in [np.zeros((40, 40), "u1"), *frames]:
            file.write(frame, metadata=None, contiguous=False)
    with tifffile.TiffFile(name) as file:
        starts = [page.offset for page in file.pages][1:]
    index = b"".join(struct.pack("<5I", 0, 0, k, 0, start) for k, start in enumerate(starts))
    with open(name, "r+b") as raw:
        raw.seek(4)
        raw.write(struct.pack("<9I", starts[0], magic, 42, 483765892, 0, 99384722, 0, 2355492, 2))
        raw.write(b"{}" + struct.pack("<2I", 3453623, len(starts)) + index)


def test_micro_managers_index_follows_its_frames(restore):
    micro_manager_stack("a.tif", [spotted(ramp() + k) for k in range(3)])
    restore("a.tif --in-place --compression small")
    with tifffile.TiffFile("a.tif") as file, open("a.tif", "rb") as raw:
        index = tifffile.read_micromanager_metadata(raw, {"IndexMap"})["IndexMap"]
        assert index[:, 4].tolist() == [page.offset for page in file.pages]
        assert all((page.asarray() == ramp() + k).all() for k, page in enumerate(file.pages))


def test_pixels_that_another_file_points_at_are_not_moved(restore):
    micro_manager_stack("a.tif", [spotted(ramp())], magic=483729)
    before = Path("a.tif").read_bytes()
    assert "NDTiff" in restore("a.tif --in-place --compression small", 1)
    assert Path("a.tif").read_bytes() == before


@pytest.mark.parametrize("sign", [1, -1])
def test_a_value_beyond_a_tiles_integers_is_stored_exactly(restore, sign):
    frame = np.random.default_rng(1).normal(100, 3, (48, 64)).astype("f4")
    frame[20] += sign * 500
    # As fpack does for a tile with NaN, put its values at the very end of the integers.
    zeros = np.where(np.arange(48) == 20, 100 + sign * 500 + sign * (2**30 - 50.0), 100)
    steps = np.round(2 * (frame - zeros[:, None])).astype(">i4")
    steps[20, 5] = 1 - 2**31
    tiles = [np.frombuffer(gzip.compress(row.tobytes()), "u1") for row in steps]
    table = fits.BinTableHDU.from_columns(
        [
            fits.Column("COMPRESSED_DATA", "PB()", array=tiles),
            fits.Column("ZSCALE", "D", array=np.full(48, 0.5)),
            fits.Column("ZZERO", "D", array=zeros),
        ]
    )
    table.header.update(ZIMAGE=True, ZBITPIX=-32, ZNAXIS=2, ZNAXIS1=64, ZNAXIS2=48, ZTILE1=64)
    table.header.update(ZTILE2=1, ZCMPTYPE="GZIP_1", ZQUANTIZ="NO_DITHER", ZBLANK=1 - 2**31)
    table.writeto("a.fits.fz")
    before = fits.getdata("a.fits.fz", memmap=False)
    np.save("row.npy", abs(frame - 100) > 200)
    restore(f"a.fits.fz --in-place --mask-in row.npy {KEEP}")
    after = fits.getdata("a.fits.fz")
    assert abs(np.nanmean(after[20]) - 100) < 3
    assert np.array_equal(np.delete(after, 20, 0), np.delete(before, 20, 0))


@pytest.mark.parametrize(
    "version, extremes, dtype",
    [
        (0, (100, 210), "u1"),
        (0, (-128, 127), "i1"),
        (0, (0, 0), "u1"),
        (20140, (0, -1), "i1"),
        (20141, (-128, 127), "i1"),
        (20140, (100, 210), "u1"),
    ],
)
def test_the_sign_of_an_mrcs_bytes_follows_its_header(restore, version, extremes, dtype):
    stored = ramp("u1") + 90
    with mrcfile.new("a.mrc", stored.view("i1")) as file:
        file.header.nversion, (file.header.dmin, file.header.dmax) = version, extremes
    said = restore(f"a.mrc -o b.npy {KEEP}")
    assert np.array_equal(np.load("b.npy"), stored.view(dtype))
    assert ("read as unsigned" in said) == (extremes == (0, 0))


@pytest.mark.skipif(not hasattr(os, "setxattr"), reason="needs extended attributes")
def test_a_replaced_file_keeps_its_acl_and_attributes(restore):
    entries = (1, 6, -1), (2, 4, 4321), (4, 0, -1), (16, 4, -1), (32, 0, -1)
    acl = struct.pack("<I", 2) + b"".join(struct.pack("<HHi", *entry) for entry in entries)
    attributes = {"user.sample": b"B12", "system.posix_acl_access": acl}
    np.save("a.npy", spotted(ramp()))
    try:
        for name, value in attributes.items():
            os.setxattr("a.npy", name, value)
    except OSError:
        pytest.skip("this file system has none")
    restore("a.npy --in-place")
    assert np.array_equal(np.load("a.npy"), ramp())
    assert {name: os.getxattr("a.npy", name) for name in attributes} == attributes


def test_a_gzipped_map_is_read_and_written(restore):
    with mrcfile.new("a.map.gz", np.stack([spotted(ramp("f4"))] * 2), compression="gzip") as file:
        file.voxel_size = 1.5
    restore("a.map.gz")
    assert Path("a.restored.map.gz").read_bytes().startswith(b"\x1f\x8b")
    with mrcfile.open("a.restored.map.gz") as file:
        assert np.allclose(file.data, ramp(), atol=0.01) and file.voxel_size.x == 1.5


PROFILE = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()


def annotated(name):
    """Writes an image with all that Pillow can put into its format, and returns what that is."""
    image, exif, text = Image.fromarray(ramp("u1")), Image.Exif(), PngImagePlugin.PngInfo()
    exif[315], xmp, words = "the artist", b"<x:xmpmeta>the rating</x:xmpmeta>", "the words"
    text.add_text("Description", words)
    text.add_itxt("XML:com.adobe.xmp", xmp.decode())
    if name.endswith("pgm"):
        Path(name).write_bytes(b"P5\n#the words\n64 48\n255\n" + image.tobytes())
        return {"description"}
    options = {
        "png": {"exif": exif, "pnginfo": text},
        "jpg": {"exif": exif, "xmp": xmp, "comment": words},
        "tif": {"tiffinfo": {315: exif[315], 700: xmp, 270: words}},
        "webp": {"exif": exif, "xmp": xmp, "lossless": True},
        "bmp": {},
    }[kind := name.split(".")[1]]
    image.save(name, dpi=(254, 254), icc_profile=PROFILE, **options)
    if kind == "bmp":
        return {"resolution"}
    return {"profile", "EXIF", "XMP"} | (set() if kind == "webp" else {"resolution", "description"})


def annotations(name):
    info, content = {}, Path(name).read_bytes()
    if name.endswith(("png", "tif", "jpg")):
        with Image.open(name) as image:
            info = image.info
    found = {
        "resolution": round(info.get("dpi", [0])[0]) == 254,
        "profile": info.get("icc_profile") == PROFILE,
        "EXIF": b"the artist" in content,
        "XMP": b"the rating" in content,
        "description": b"the words" in content,
    }
    return {kind for kind, is_there in found.items() if is_there}


@pytest.mark.parametrize("target", "png tif jpg pnm fits npy mrc csv".split())
@pytest.mark.parametrize("source", "png tif jpg pgm bmp webp".split())
def test_between_any_two_formats_metadata_is_either_kept_or_named(restore, source, target):
    given = annotated(f"a.{source}")
    if source == "webp" and target in ("mrc", "csv"):
        assert "cannot hold" in restore(f"a.{source} -o b.{target} {KEEP}", 1)
        return
    said = restore(f"a.{source} -o b.{target} {KEEP}")
    assert {kind for kind in given if kind in said} == given - annotations(f"b.{target}")


def test_tiny_floats_with_zero_as_white_lose_no_digit(restore):
    flux = ramp("f4") * np.float32(1e-12)
    tifffile.imwrite("a.tif", spotted(flux, 1e-9), photometric="miniswhite")
    assert "negatives" in restore(f"a.tif -o b.fits {KEEP}")
    assert np.array_equal(-fits.getdata("b.fits"), spotted(flux, 1e-9))
    restore("a.tif -o b.tif")
    assert np.allclose(tifffile.imread("b.tif"), flux, rtol=0.01, atol=0)


@pytest.mark.parametrize("name, dtype", [("a.tif", "i2"), ("a.tif", "f4"), ("a.png", "u1")])
def test_nodata_that_only_a_sidecar_states_stays(restore, name, dtype):
    image = spotted(ramp(dtype))
    image[30, 30] = 240
    (Image.fromarray(image).save(name) if dtype == "u1" else tifffile.imwrite(name, image))
    band = '<PAMRasterBand band="1"><NoDataValue>2.5E+02</NoDataValue></PAMRasterBand>'
    Path(f"{name}.aux.xml").write_text(f"<PAMDataset>{band}</PAMDataset>")
    restore(f"{name} -o b.tif")
    assert np.allclose(tifffile.imread("b.tif"), spotted(ramp()), atol=0.01)


def test_files_beside_the_output_are_left_alone_and_named(restore):
    tifffile.imwrite("a.tif", ramp())
    others = ["roads.prj", "roads.shp", "roads.tif.ovr", "roads.tif.aux.xml", "roads.tfw"]
    for name in ["a.prj", "rivers.shp", *others]:
        Path(name).write_text(name)
    said = restore("a.tif -o roads.tif")
    assert all(Path(name).read_text() == name for name in others)
    assert all(name in said for name in others if name != "roads.shp")
    assert "a.prj" in restore("a.tif -o rivers.tif") and not Path("rivers.prj").exists()


def test_companions_are_copied_or_named(restore):
    pointer = '<OME><BinaryOnly MetadataFile="plate.companion.ome" UUID="urn:uuid:1"/></OME>'
    tifffile.imwrite("a.tif", ramp(), description=pointer, metadata=None)
    Path("a_RPC.TXT").write_text("LINE_OFF: 1")
    Path("a.tab").write_text('!table\nFile "a.tif"\n')
    assert "plate.companion.ome" in restore("a.tif -o b.tif")
    assert Path("b_RPC.TXT").read_text() == "LINE_OFF: 1"
    assert Path("b.tab").read_text() == '!table\nFile "b.tif"\n'


@pytest.mark.parametrize("codec", ["jpeg", "webp", "lerc"])
def test_in_place_leaves_a_file_of_a_lossy_codec_alone(restore, codec):
    tifffile.imwrite("a.tif", np.dstack([spotted(ramp("u1"))] * 3), compression=codec)
    before = Path("a.tif").read_bytes()
    assert codec in restore("a.tif --in-place", 1).lower()
    assert Path("a.tif").read_bytes() == before


@pytest.mark.parametrize("dither", [-1, 1, 2])
def test_in_place_accepts_the_rounding_of_repaired_floats(restore, dither):
    frame = spotted(np.random.default_rng(1).normal(500, 10, (48, 64)).astype("f4"), 9000)
    fits.CompImageHDU(frame, quantize_method=dither).writeto("a.fits.fz")
    before = fits.getdata("a.fits.fz", memmap=False)
    restore("a.fits.fz --in-place")
    assert np.argwhere(fits.getdata("a.fits.fz") != before).tolist() == [[10, 12]]


def test_a_dither_seed_of_zero_is_the_last_of_the_cycle(restore):
    frame = np.random.default_rng(1).normal(500, 10, (48, 64)).astype("f4")
    fits.CompImageHDU(frame, quantize_method=1, dither_seed=10_000).writeto("a.fits.fz")
    card = b"ZDITHER0=                "
    Path("b.fits.fz").write_bytes(
        Path("a.fits.fz").read_bytes().replace(card + b"10000", card + b"    0")
    )
    assert fits.getheader("b.fits.fz", 1, disable_image_compression=True)["ZDITHER0"] == 0
    restore(f"b.fits.fz --in-place {KEEP}")
    restore(f"b.fits.fz -o b.npy {KEEP}")
    assert np.array_equal(np.load("b.npy"), fits.getdata("a.fits.fz"))
