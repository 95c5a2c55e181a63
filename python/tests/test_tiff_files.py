"""TIFF files that tifffile, GDAL and libtiff write and read back."""

import signal
import struct
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
import rasterio
import tifffile
from conftest import ramp, spotted
from PIL import Image

PLACE = {"crs": "EPSG:32633", "transform": rasterio.Affine(30, 0, 5e5, 0, -30, 4e6)}


def raster(name, image, driver="GTiff", **options):
    rows, cols = image.shape[-2:]
    bands = image.reshape(-1, rows, cols)
    with rasterio.open(
        name, "w", driver, cols, rows, len(bands), dtype=image.dtype, **PLACE, **options
    ) as file:
        file.write(bands)


def recode(name, old, new, value=None):
    """Gives a tag of the first directory another code, which tifffile would refuse to write."""
    with tifffile.TiffFile(name) as file, open(name, "r+b") as raw:
        start = file.pages[0].tags[old].offset
        raw.seek(start)
        raw.write(struct.pack("<H", new))
        if value is not None:
            raw.seek(start + 8)
            raw.write(struct.pack("<I", value))


def test_a_stack_with_one_directory_keeps_every_frame(restore):
    tifffile.imwrite("a.tif", np.stack([spotted(ramp()) + i for i in range(5)]), truncate=True)
    restore("a.tif --in-place")
    assert (tifffile.imread("a.tif") == [ramp() + i for i in range(5)]).all()


def test_a_metamorph_stack_keeps_every_frame(restore):
    tags = [(33628, "I", 2, (0, 1)), (33629, "2I", 9, [1, 1, 2451545, 0, 2451545, 0] * 3)]
    tifffile.imwrite("a.stk", spotted(ramp()), metadata=None, extratags=tags)
    # The tag's count is that of the planes, which follow the first.
    with tifffile.TiffFile("a.stk") as file, open("a.stk", "r+b") as raw:
        raw.seek(file.pages[0].tags[33629].offset + 4)
        raw.write(struct.pack("<I", 3))
        raw.seek(0, 2)
        raw.write(2 * spotted(ramp()).tobytes())
    restore("a.stk -o b.tif")
    with tifffile.TiffFile("b.tif") as file:
        assert file.is_stk and (file.asarray() == [ramp()] * 3).all()


def test_an_image_in_a_subifd_and_planes_after_a_thumbnail_stay(restore):
    with tifffile.TiffWriter("a.tif") as file:
        file.write(spotted(ramp()), subifds=1)
        file.write(ramp() + 7)
    with tifffile.TiffWriter("b.ome.tif") as file:
        file.write(spotted(ramp()))
        file.write(ramp()[::4, ::4], subfiletype=1)
        file.write(ramp() + 7)
    for name in "a.tif", "b.ome.tif":
        restore(f"{name} --in-place")
        with tifffile.TiffFile(name) as file:
            assert (file.series[0].asarray() == ramp()).all() and (
                file.series[-1].asarray() == ramp() + 7
            ).all()


def test_a_repeated_tag_and_a_vendors_block_stay_where_they_are_found(restore):
    tags = [(269, "s", 0, "one of two"), (65000, "I", 1, 0)]
    tifffile.imwrite(
        "a.tif",
        spotted(ramp()),
        description="the other",
        metadata=None,
        extratags=tags,
        compression="lzw",
    )
    recode("a.tif", 269, 270)
    recode("a.tif", 65000, 65001, Path("a.tif").stat().st_size)
    Path("a.tif").write_bytes(Path("a.tif").read_bytes() + b"gain=2.5" * 20)
    restore("a.tif -o b.tif")
    with tifffile.TiffFile("b.tif") as file:
        tags = file.pages[0].tags
        assert {tag.value for tag in tags.getall(270)} == {"one of two", "the other"}
        assert Path("b.tif").read_bytes()[tags[65001].value :].startswith(b"gain=2.5" * 20)
        assert (file.asarray() == ramp()).all()


def test_a_dangling_last_pointer_gets_a_note(restore):
    tifffile.imwrite("a.tif", spotted(ramp()))
    with tifffile.TiffFile("a.tif") as file, open("a.tif", "r+b") as raw:
        raw.seek(file.pages.next_page_offset)
        raw.write(struct.pack("<I", 10**8))
    assert "note" in restore("a.tif -o b.tif") and (tifffile.imread("b.tif") == ramp()).all()


def test_a_display_table_is_no_palette(restore):
    colours = np.random.default_rng(1).integers(0, 65536, (3, 256), "u2")
    tifffile.imwrite("a.tif", spotted(ramp("u1")), imagej=True, colormap=colours)
    restore("a.tif -o b.tif")
    with tifffile.TiffFile("b.tif") as file:
        assert (file.asarray() == ramp()).all() and (file.pages[0].colormap == colours).all()


def test_a_renamed_ome_set_names_its_own_files(restore):
    Path("set").mkdir()
    for z in 0, 1:
        data = "".join(
            f'<TiffData FirstZ="{i}" PlaneCount="1">'
            f'<UUID FileName="{i}.ome.tif">urn:uuid:{i}</UUID></TiffData>'
            for i in (0, 1)
        )
        sizes = 'SizeX="64" SizeY="48" SizeZ="2" SizeC="1" SizeT="1"'
        pixels = f'<Pixels DimensionOrder="XYZCT" Type="uint16" {sizes}>{data}</Pixels>'
        text = f'<?xml version="1.0"?><OME UUID="urn:uuid:{z}"><Image>{pixels}</Image></OME>'
        tifffile.imwrite(f"set/{z}.ome.tif", spotted(ramp()), description=text, metadata=None)
    restore("set")
    stack = tifffile.imread(min(Path("set").glob("*restored*")))
    assert stack.shape == (2, 48, 64) and (stack == ramp()).all()


@pytest.mark.parametrize("codec", ["lzw", "deflate", "zstd", "lzma"])
def test_a_cloud_optimised_geotiff_stays_one(restore, codec):
    clean = ramp("f4", 700, 600)
    raster(
        "a.tif",
        spotted(clean, 9e4),
        "COG",
        blocksize=256,
        compress=codec,
        predictor="yes",
        resampling="average",
    )
    restore("a.tif -o b.tif")
    with rasterio.open("a.tif") as before, rasterio.open("b.tif") as after:
        assert (
            after.tags(ns="IMAGE_STRUCTURE") == before.tags(ns="IMAGE_STRUCTURE")
            and after.profile == before.profile
        )
        assert after.tags(ns="IMAGE_STRUCTURE")["LAYOUT"] == "COG" and after.overviews(1) == [2, 4]
        assert (
            np.allclose(after.read(1), clean, atol=0.1)
            and after.read(1, out_shape=(175, 150)).max() <= clean.max()
        )


def test_a_sparse_file_stays_sparse(restore):
    image = np.zeros((1024, 1024), "u2")
    image[:48, :64] = spotted(ramp())
    raster("a.tif", image, tiled=True, sparse_ok=True, nodata=0)
    restore("a.tif -o b.tif")
    with rasterio.open("b.tif") as file:
        assert (file.read(1)[:48, :64] == ramp()).all() and Path(
            "b.tif"
        ).stat().st_size < image.nbytes / 8


@pytest.mark.parametrize("is_internal", [True, False])
def test_masked_pixels_stay_and_the_mask_and_the_statistics_come_along(restore, is_internal):
    image = spotted(ramp(), 9000)
    image[30, 30] = 7000
    Path("in").mkdir()
    raster("in/a.tif", image)
    with (
        rasterio.Env(GDAL_TIFF_INTERNAL_MASK=is_internal, TIFF_USE_OVR=True),
        rasterio.open("in/a.tif", "r+") as file,
    ):
        file.write_mask(image != 7000)
        file.update_tags(1, STATISTICS_MAXIMUM=9000)
    restore("in -o out")
    with rasterio.open("out/a.tif") as file:
        assert file.read(1)[30, 30] == 7000 and (file.read(1, masked=True) == ramp()).all()
        assert (
            file.read_masks(1)[30, 30] == 0
            and float(file.tags(1).get("STATISTICS_MAXIMUM", 0)) < 9000
        )


def test_a_world_file_travels_and_an_overview_file_is_no_image(restore):
    Path("in").mkdir()
    raster("in/a.tif", spotted(ramp()), profile="baseline", tfw="yes")
    with rasterio.Env(TIFF_USE_OVR=True), rasterio.open("in/a.tif", "r+") as file:
        file.build_overviews([2])
    restore("in -o out")
    with rasterio.open("out/a.tif") as file:
        assert file.transform == PLACE["transform"] and file.crs == PLACE["crs"]
        assert file.read(1, out_shape=(24, 32)).max() <= ramp().max()


def test_a_nodata_value_with_few_digits_is_matched(restore):
    image = spotted(ramp("f4"), np.finfo("f4").min)
    tifffile.imwrite("a.tif", image, extratags=[(42113, "s", 0, "-3.40282e+38")])
    restore("a.tif -o b.tif")
    assert (tifffile.imread("b.tif") == image).all()


@pytest.mark.parametrize("bands, photometric", [(3, "rgb"), (3, "ycbcr"), (4, "minisblack")])
def test_jpeg_in_tiff_is_decoded_as_gdal_does(restore, bands, photometric):
    raster(
        "a.tif",
        np.stack([ramp("u1") + 40 * band for band in range(bands)]),
        compress="jpeg",
        photometric=photometric,
    )
    restore("a.tif -o b.tif --outliers none")
    with rasterio.open("a.tif") as before, rasterio.open("b.tif") as after:
        assert np.abs(before.read() - 1.0 * after.read()).max() <= 3


@pytest.mark.parametrize(
    "codec, options", [("group3", 0), ("group3", 1), ("group3", 5), ("tiff_ccitt", 0)]
)
def test_fax_is_decoded_as_libtiff_does(restore, codec, options):
    page = np.random.default_rng(1).random((40, 30)).repeat(7, 1) < 0.3
    Image.fromarray(page).save(
        "a.tif", compression=codec, tiffinfo={292: options} if options else {}
    )
    restore("a.tif -o b.tif")
    assert (np.asarray(Image.open("b.tif")) == page).all()


def tiny_file_of_a_huge_image(side):
    tags = {256: side, 257: side, 258: 8, 259: 1, 262: 1, 273: 0, 277: 1, 278: side, 279: 0}
    entries = b"".join(struct.pack("<HHII", code, 4, 1, value) for code, value in tags.items())
    Path("a.tif").write_bytes(b"II*\0" + struct.pack("<IH", 8, len(tags)) + entries + bytes(4))


@pytest.mark.skipif(sys.platform != "linux", reason="needs ulimit -v")
def test_a_tiny_sparse_file_cannot_exhaust_memory(restore):
    tiny_file_of_a_huge_image(60_000)
    command = f'"{sys.executable}" -m ar2d segment a.tif -o b.tif'
    line = f"ulimit -v 2000000; OPENBLAS_NUM_THREADS=1 exec {command}"
    done = subprocess.run(["sh", "-c", line], capture_output=True, text=True)
    assert done.returncode == 1 and "a.tif" in done.stderr


@pytest.mark.skipif(sys.platform == "win32", reason="needs signals")
@pytest.mark.parametrize("name, nohup", [("SIGINT", False), ("SIGHUP", False), ("SIGHUP", True)])
def test_a_signal_leaves_no_unfinished_file(restore, name, nohup):
    tifffile.imwrite("a.tif", np.random.default_rng(1).integers(0, 256, (2000, 2000), "u1"))
    with subprocess.Popen(
        [sys.executable, "-m", "ar2d", "restore", "a.tif", "--denoise", "--threads", "1"],
        preexec_fn=lambda: signal.signal(
            signal.SIGHUP, signal.SIG_IGN if nohup else signal.SIG_DFL
        ),
    ) as child:
        while len(list(Path().iterdir())) == 1 and child.poll() is None:
            time.sleep(0.005)
        child.send_signal(getattr(signal, name))
    assert (child.returncode == 0) == nohup
    assert sorted(path.name for path in Path().iterdir()) == ["a.restored.tif"] * nohup + ["a.tif"]


def test_a_frame_cut_from_a_stack_is_one_frame_whatever_follows_it(restore):
    with tifffile.TiffWriter("a.tif") as file:
        file.write(spotted(ramp()), description="ImageJ=1.54\nimages=9\n", metadata=None)
    # Overwriting moves the longer text to the end of the file, where a second frame would be.
    with tifffile.TiffFile("a.tif", mode="r+") as file:
        file.pages[0].tags[270].overwrite("ImageJ=1.54\nimages=9\n" + "note=x\n" * 1000)
    restore("a.tif -o b.npy")
    assert np.array_equal(np.load("b.npy"), ramp())


@pytest.mark.parametrize("layout", [{}, {"tiled": True, "blockxsize": 32, "blockysize": 32}])
@pytest.mark.parametrize(
    "dtype, bands, options",
    [
        ("u1", 3, {"compress": "webp", "webp_lossless": True}),
        ("u1", 4, {"compress": "webp", "webp_lossless": True}),
        ("u1", 4, {"compress": "lerc"}),
        ("i2", 2, {"compress": "lerc_deflate"}),
        ("u2", 1, {"compress": "lerc", "endianness": "big"}),
        ("f4", 1, {"compress": "lerc_zstd", "max_z_error": 0.01}),
        ("f4", 3, {"compress": "lerc"}),
        ("f8", 2, {"compress": "lerc", "interleave": "band"}),
    ],
)
def test_webp_and_lerc_are_read_as_gdal_reads_them(restore, dtype, bands, options, layout):
    image = (ramp() + np.random.default_rng(1).uniform(0, 99, (bands, 48, 64))).astype(dtype)
    if bands == 4:
        image[3] = 255 * (ramp() > 20)
    elif image.dtype.kind == "f":
        image[0, 3:6, 4:9] = np.nan
    raster("a.tif", image, **options, **layout)
    restore("a.tif -o b.tif --outliers none")
    with rasterio.open("a.tif") as before, rasterio.open("b.tif") as after:
        shown = before.read(4) > 0 if bands == 4 else ...
        assert np.array_equal(before.read()[:, shown], after.read()[:, shown], equal_nan=True)
        assert bands < 4 or np.array_equal(before.read(4), after.read(4))


@pytest.mark.parametrize("kind", ["inside", "beside", "alpha"])
def test_overviews_are_means_of_the_valid_pixels_alone(restore, kind):
    valid = np.tri(48, 64, 20, bool)
    image = spotted(np.full((48, 64), 150, "u1")) * valid
    bands = np.stack([image, np.uint8(255) * valid]) if kind == "alpha" else image
    raster("a.tif", bands, alpha="yes")
    with rasterio.Env(GDAL_TIFF_INTERNAL_MASK=kind == "inside"), rasterio.open("a.tif", "r+") as f:
        f.build_overviews([2])
        if kind != "alpha":
            f.write_mask(valid)
    restore("a.tif -o b.tif")
    with rasterio.open("b.tif", overview_level=0) as file:
        assert (file.read(1)[valid[::2, ::2]] == 150).all()
