"""Instances and their measures against scikit-image and Shapely, and the sizes that files state."""

import json
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import rasterio
import rasterio.features
import shapely
import tifffile
from PIL import Image
from scipy import ndimage
from skimage.measure import label, regionprops

import ar2d

ROWS, COLS = np.mgrid[:96, :128]
DISCS = np.hypot(ROWS % 32 - 16, COLS % 32 - 16) < 9


@pytest.fixture(autouse=True)
def in_a_folder_of_its_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def command(line):
    words = [sys.executable, "-m", "ar2d", *line.split(), "--json"]
    done = subprocess.run(words, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout.splitlines()[0]), done.stderr


def picture(mask, seed=0):
    return np.random.default_rng(seed).normal(60 + 120 * mask, 5).astype("u1")


def ragged(seed):
    return ndimage.gaussian_filter(np.random.default_rng(seed).normal(size=(96, 128)), 1.2) > 0.1


def test_the_measures_are_those_of_regionprops_on_pixels_that_are_not_square():
    mask, image = ragged(1), np.random.default_rng(2).random((96, 128, 2))
    numbers, table = ar2d.instances(
        image, mask, split=False, pixel_size=0.5, pixel_height=2, return_table=True
    )
    assert (numbers == label(mask)).all()
    regions = regionprops(numbers, image, spacing=(2, 0.5))
    expected = {
        "area": [region.area for region in regions],
        "axis_major": [region.axis_major_length for region in regions],
        "axis_minor": [region.axis_minor_length for region in regions],
        "solidity": [region.solidity for region in regions],
        "mean_2": [region.intensity_mean[1] for region in regions],
        "sum_1": ndimage.sum_labels(image[..., 0], numbers, table["instance"]),
    }
    for name, values in expected.items():
        assert table[name] == pytest.approx(values, abs=1e-5), name
    # scikit-image measures across the hull once that is drawn in pixels again.
    assert table["feret_max"] == pytest.approx([r.feret_diameter_max for r in regions], rel=0.05)


def test_a_volume_joins_as_scipy_does():
    mask = ndimage.gaussian_filter(np.random.default_rng(3).normal(size=(12, 30, 40)), 1) > 0.15
    numbers, table = ar2d.instances(
        1.0 * mask, mask, split=False, volume=True, slice_spacing=3, return_table=True
    )
    assert (numbers == ndimage.label(mask, np.ones((3, 3, 3)))[0]).all()
    assert table["volume"] == pytest.approx(3 * np.bincount(numbers.ravel())[1:])


def test_outlines_are_valid_polygons_on_the_map():
    place = rasterio.Affine(10, 0, 500_000, 0, -20, 4_000_000)
    about = {"height": 96, "width": 128, "count": 1, "dtype": "uint8", "transform": place}
    with rasterio.open("map.tif", "w", crs="EPSG:32633", **about) as file:
        file.write(picture(ragged(4)), 1)
    flags = "--classes 2 --background 0 --smoothing 0 --objects o.geojson --instances i.tif"
    record, _ = command(f"segment map.tif -m classes {flags}")
    assert (record["pixel_size"], record["pixel_height"], record["unit"]) == (10, 20, "m")
    with open("o.geojson") as file:
        collection = json.load(file)
    assert collection["crs"]["properties"]["name"].endswith("32633")
    shapes = [
        (shapely.geometry.shape(f["geometry"]), f["properties"]) for f in collection["features"]
    ]
    assert all(shape.is_valid and shape.area == measures["area"] for shape, measures in shapes)
    assert all(part.exterior.is_ccw for shape, _ in shapes for part in shapely.get_parts(shape))
    numbered = [(shape, measures["instance"]) for shape, measures in shapes]
    drawn = rasterio.features.rasterize(numbered, (96, 128), transform=place)
    assert len(shapes) > 20 and (drawn == tifffile.imread("i.tif")).all()


FEI = "[Scan]\r\nPixelWidth=2e-008\r\nPixelHeight=2e-008\r\n[Image]\r\nResolutionX=128\r\nResolutionY=96\r\n"  # noqa: E501
ZEISS = b"AP_PIXEL_SIZE\r\nPixel Size = 2.5 nm\r\nAP_IMAGE_PIXEL_SIZE\r\nImage Pixel Size = 0.02 \xb5m\r\n"  # noqa: E501


@pytest.mark.parametrize(("tag", "text", "bar"), [(34682, FEI, 20), (34118, ZEISS, 0)])
def test_an_electron_microscope_states_its_pixels_and_its_data_bar(tag, text, bar):
    caption = 255 * (np.indices((bar, 128)).sum(0) % 12 < 5).astype("u1")
    tifffile.imwrite(
        "sem.tif", np.vstack([picture(DISCS), caption]), extratags=[(tag, "s", 0, text)]
    )
    record, said = command("segment sem.tif -m classes --classes 2")
    assert (record["pixel_size"], record["unit"]) == (pytest.approx(0.02), "µm")
    assert record["instances"] == 12 and ("data bar of 20 rows" in said) == (bar > 0)
    assert record["classes"][1]["area"] == pytest.approx(DISCS.sum() * 0.02**2, rel=0.02)


def test_strokes_on_several_images_teach_one_model_and_a_folder_gives_one_table(tmp_path):
    for folder in "in", "strokes":
        (tmp_path / folder).mkdir()
    for seed, name in enumerate(["a", "a1", "=b"]):
        Image.fromarray(picture(DISCS, seed)).save(f"in/{name}.png")
    painted = np.where(ROWS % 16 == 0, 1 + DISCS, 0).astype("u1")
    Image.fromarray(painted * (painted == 2)).save("strokes/a-strokes.png")
    Image.fromarray(painted).save("strokes/a1.png")
    flags = "--scribbles strokes --save-model m.ar2d --objects all.csv --instances numbered"
    command(f"segment in -m classes -o out {flags}")
    table = pd.read_csv("all.csv")
    counts = table[table.instance > 0].groupby("file").size().to_dict()
    assert counts == {f"in/{name}.png": 12 for name in ["a", "a1", "=b"]}
    again = ar2d.classes(picture(DISCS, 0), model="m.ar2d")
    assert (again == np.array(Image.open("out/a.png"))).all()

    Image.fromarray(label(DISCS).astype("u2")).save("truth.png")
    scores, _ = command("score truth.png numbered/a.instances.tif --labels instances")
    assert scores["f1"] == 1 and scores["counts"] == {"reference": 12, "image": 12, "matched": 12}
    Image.fromarray((1 + DISCS).astype("u1")).save("truth.png")
    scores, _ = command("score truth.png out/a.png --labels classes")
    confusion = pd.crosstab((1 + DISCS).ravel(), again.ravel()).values
    assert scores["confusion"] == confusion.tolist()
    assert scores["iou"][1] == confusion[1, 1] / (confusion.sum() - confusion[0, 0])
    assert ar2d.score_labels(1 + DISCS, again)["mean_iou"] == scores["mean_iou"]
