"""DNG against LibRaw and tifffile, JPEG against libjpeg, and scans with an infrared channel."""

import json
import subprocess
import sys
from pathlib import Path

import imagecodecs
import jpeglib
import numpy as np
import pytest
import rawpy
import tifffile
from PIL import Image, ImageOps
from scipy import ndimage

import ar2d

PHOTO = np.array(Image.open(Path(__file__).parents[2] / "assets" / "tissue.png"))[:150, :203]
DIGEST, PRIVATE = 51111, 50740


@pytest.fixture(autouse=True)
def in_a_folder_of_its_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def restore(line, code=0):
    words = [sys.executable, "-m", "ar2d", "restore", *line.split(), "--json"]
    done = subprocess.run(words, capture_output=True, text=True)
    assert done.returncode == code, done.stderr
    return json.loads(done.stdout), done.stderr


def write_dng(path, pixels, tags=(), byteorder="<", **layout):
    about = [(50706, "B", 4, (1, 4, 0, 0)), (271, "s", 0, "Acme"), (50708, "s", 0, "Acme One")]
    about += [(DIGEST, "B", 16, bytes(16)), (PRIVATE, "B", 12, b"maker's data")]
    if pixels.ndim == 2:
        tags = [*tags, (33421, "H", 2, (2, 2)), (33422, "B", 4, (0, 1, 1, 2))]
    with tifffile.TiffWriter(path, byteorder=byteorder) as file:
        file.write(np.zeros((8, 12, 3), "u1"), subfiletype=1, subifds=1, extratags=about)
        photometric = "cfa" if pixels.ndim == 2 else "linear_raw"
        data = layout.pop("data", pixels)
        file.write(data, photometric=photometric, extratags=tags, metadata=None, **layout)


def lossless_tiles(pixels, predictor):
    padded = np.pad(pixels, [(0, -length % 64) for length in pixels.shape])
    tiles = padded.reshape(-1, 64, padded.shape[1] // 64, 64).swapaxes(1, 2).reshape(-1, 64, 32, 2)
    options = {"lossless": True, "predictor": predictor, "bitspersample": 16}
    coded = [imagecodecs.jpeg8_encode(tile.copy(), **options) for tile in tiles]
    shape = {"shape": pixels.shape, "dtype": "u2", "tile": (64, 64)}
    return {"data": iter(coded), "compression": 7, **shape}


def sensor():
    rows, cols = np.mgrid[:150, :200]
    light = (600 + 2 * rows + cols) * np.array([[0.6, 1], [1, 0.8]])[rows % 2, cols % 2]
    good = np.random.default_rng(1).poisson(light).astype("u2")
    hot = (rows % 37 == 3) & (cols % 41 == 4)
    return np.where(hot, 4000, good).astype("u2"), light, hot


def by_libraw(path):
    with rawpy.imread(path) as raw:
        return raw.raw_image.copy()


def by_tifffile(path):
    with tifffile.TiffFile(path) as file:
        return file.pages[0].pages[0].asarray()


@pytest.mark.parametrize(
    ("layout", "read"),
    [
        (lambda _: {"byteorder": ">"}, by_libraw),
        (lambda _: {"bitspersample": 12}, by_libraw),
        (lambda pixels: lossless_tiles(pixels, 1), by_libraw),
        (lambda pixels: lossless_tiles(pixels, 6), by_libraw),
        (lambda _: {"compression": 8, "predictor": 2, "tile": (32, 48)}, by_tifffile),
        (lambda _: {"compression": 8, "rowsperstrip": 40}, by_tifffile),
    ],
)
def test_a_dng_loses_only_the_hot_pixels_of_its_active_area(layout, read):
    damaged, light, hot = sensor()
    area = [(50829, "I", 4, (10, 20, 146, 200)), (50717, "H", 1, 4095)]
    write_dng("a.dng", damaged, area, **layout(damaged))
    restore("a.dng --outliers none -o copy.dng")
    assert Path("copy.dng").read_bytes() == Path("a.dng").read_bytes()
    record, _ = restore("a.dng --in-place")
    result = read("a.dng")
    hot[:10] = hot[:, :20] = False
    assert record["mosaic"] == "bayer" and ((result != damaged) == hot).all()
    assert abs(result - light)[hot].max() < 100
    assert Path("a.dng").stat().st_size < 1.03 * Path("copy.dng").stat().st_size
    tags = tifffile.TiffFile("a.dng").pages[0].tags
    assert DIGEST not in tags and tags[PRIVATE].value == b"maker's data"


def test_a_linearised_mosaic_and_linear_floats_are_repaired_in_their_own_units():
    damaged, light, hot = sensor()
    curve = np.arange(256) ** 2 // 16
    write_dng(
        "a.dng", np.searchsorted(curve, damaged).astype("u1"), [(50712, "H", 256, curve.tolist())]
    )
    restore("a.dng --in-place")
    assert abs(by_libraw("a.dng") - light)[hot].max() < 100
    colours = np.random.default_rng(2).normal(0.3, 0.01, (150, 200, 3)).astype("f4")
    spotted = np.where(hot[..., None], np.float32(0.9), colours)
    write_dng("b.dng", spotted, compression=8, predictor=34894, tile=(64, 64), planarconfig=1)
    restore("b.dng --in-place --mask-out mask.png")
    result, replaced = by_tifffile("b.dng"), np.array(Image.open("mask.png")) > 0
    assert (result[~replaced] == colours[~replaced]).all() and abs(result[hot] - 0.3).max() < 0.03
    # Among hot pixels, a few of the 90,000 samples of noise pass for faint ones.
    assert (replaced & ~hot).sum() < 15


def test_what_cannot_be_a_dng_is_refused_with_advice():
    Image.fromarray(PHOTO).save("a.png")
    assert "only the repair of a DNG" in restore("a.png -o a.dng", code=1)[1]
    Path("a.cr3").write_bytes(b"\0\0\0\x18ftypcrx " + bytes(300))
    assert "convert it to DNG" in restore("a.cr3", code=1)[1]


CODINGS = [
    {"subsampling": 2},
    {"subsampling": 1, "progressive": True},
    {"subsampling": 0, "restart_marker_blocks": 5},
    {"subsampling": 2, "progressive": True, "restart_marker_rows": 1},
    {"keep_rgb": True},
    {"grey": True},
    {"grey": True, "progressive": True},
    {"subsampling": 1, "optimize": True},
]


@pytest.mark.parametrize(("orientation", "coding"), list(enumerate(CODINGS, 1)))
def test_a_jpeg_keeps_every_block_but_the_repaired_one(orientation, coding):
    marks = np.zeros(PHOTO.shape[:2], "u1")
    marks[146:149, 42:45] = 255
    spotted = Image.fromarray(np.where(marks[..., None] > 0, 0, PHOTO).astype("u1"))
    exif = Image.Exif()
    exif[274] = orientation
    spotted = spotted.convert("L" if "grey" in coding else "RGB")
    spotted.save("a.jpg", quality=92, exif=exif, **coding)
    with open("a.jpg", "ab") as file:
        file.write(b"a phone's video")
    mask = Image.fromarray(ndimage.maximum_filter(marks, 3))
    mask.getexif()[274] = orientation
    Image.fromarray(np.array(ImageOps.exif_transpose(mask))).save("mask.png")

    restore("a.jpg --format jpeg --mask-in mask.png --outliers none")
    before, after = (jpeglib.read_dct(name) for name in ("a.jpg", "a.restored.jpg"))
    assert np.argwhere((before.Y != after.Y).any((2, 3))).tolist() == [[18, 5]]
    assert (before.qt == after.qt).all() and before.progressive_mode == after.progressive_mode
    if "grey" not in coding:
        assert (before.Cr != after.Cr).any((2, 3)).sum() <= 1
    result = Image.open("a.restored.jpg")
    clean = np.array(Image.fromarray(PHOTO).convert(result.mode))
    assert abs(np.array(result) - 1.0 * clean)[marks > 0].mean() < 20
    assert result.getexif()[274] == orientation
    assert Path("a.restored.jpg").read_bytes().endswith(b"a phone's video")


def test_a_second_image_is_still_found_and_a_whole_recoding_takes_its_quality():
    first, second = Image.fromarray(PHOTO), Image.fromarray(PHOTO[:40, :40])
    first.save("a.jpg", "MPO", save_all=True, append_images=[second])
    Image.fromarray(255 * (np.indices(PHOTO.shape[:2]).sum(0) == 50).astype("u1")).save("mask.png")
    restore("a.jpg -o b.jpg --mask-in mask.png")
    files = [Image.open(name) for name in ("a.jpg", "b.jpg")]
    for file in files:
        file.seek(1)
    assert (np.array(files[0]) == np.array(files[1])).all()
    assert "--format jpeg" in restore("a.jpg")[1]
    assert "coded anew" in restore("a.jpg -o c.jpg --denoise --quality 50")[1]
    # At a quality of 50, the table is that of the standard's annex K.
    assert Image.open("c.jpg").quantization[0][:3] == [16, 11, 10]


def dusty(ghost):
    rows, cols = np.indices(PHOTO.shape[:2])
    opacity = ndimage.gaussian_filter(1.0 * (np.hypot(rows % 50 - 25, cols % 50 - 25) < 3), 0.7)
    opacity *= np.where(cols < 100, 0.25, 0.97)
    infrared = 240 * (PHOTO[..., 0] / 255) ** ghost * (1 - opacity)
    infrared = np.roll(infrared, (2, -1), (0, 1)) + np.random.default_rng(3).normal(
        0, 1, rows.shape
    )
    scan = np.dstack([PHOTO * (1 - opacity[..., None]), infrared])
    return (257 * scan.clip(0, 255)).astype("u2"), opacity


@pytest.mark.parametrize("kind", ["sample", "alpha", "page"])
def test_infrared_corrects_thin_dust_fills_thick_dust_and_is_never_changed(kind):
    scan, opacity = dusty(ghost=0.06)
    scan[70, 70, 3] = 900
    if kind == "page":
        tifffile.imwrite("a.tif", scan[..., :3], metadata=None)
        tifffile.imwrite("a.tif", scan[..., 3], metadata=None, append=True)
    else:
        tifffile.imwrite("a.tif", scan, photometric="rgb", extrasamples=[2 * (kind == "alpha")])

    def result(flags):
        said = restore(f"a.tif -o b.tif {flags}")[1]
        planes = np.dstack([page.asarray() for page in tifffile.TiffFile("b.tif").pages])
        assert (planes[..., 3] == scan[..., 3]).all()
        return planes[..., :3], said

    assert ("--infrared" in result("")[1]) == (kind != "alpha")
    cleaned = result("--infrared --outliers none")[0]
    errors = abs(cleaned / 257 - PHOTO).max(2)
    filled = ar2d.inpaint(PHOTO, opacity > 0.01, channel_axis=2)
    of_fill = abs(filled.astype(float) - PHOTO).max(2)
    is_thin = (opacity > 0.1) & (np.arange(PHOTO.shape[1]) < 100)
    assert errors[is_thin].mean() < 0.8 * of_fill[is_thin].mean()
    assert errors[opacity > 0.5].mean() < 2 * of_fill[opacity > 0.5].mean()
    assert (cleaned == scan[..., :3])[ndimage.maximum_filter(opacity, 5) < 0.005].all()


def test_silver_film_is_left_alone():
    scan, _ = dusty(ghost=0.9)
    tifffile.imwrite("a.tif", scan, photometric="rgb", extrasamples=[0])
    record, said = restore("a.tif --infrared")
    assert record["replaced"] == 0 and "Kodachrome" in said
