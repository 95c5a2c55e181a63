"""Classes and objects, against the command and against scikit-image."""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import tifffile
from PIL import Image
from scipy import ndimage
from skimage.measure import label, regionprops

import ar2d

ASSETS = Path(__file__).parents[2] / "assets"


def blobs(seed, count=3):
    return ndimage.gaussian_filter(
        np.random.default_rng(seed).normal(size=(count, 90, 120)), (0, 1.5, 1.5)
    ).argmax(0)


def segment(*words):
    command = [sys.executable, "-m", "ar2d", "segment", "--method", "classes", "--json", *words]
    return json.loads(subprocess.run(command, capture_output=True, check=True).stdout)


def test_objects_are_those_of_regionprops():
    labels = blobs(1)
    table = pd.DataFrame(ar2d.objects(labels, pixel_size=0.5))
    expected = [
        (
            number,
            found.area / 4,
            *found.centroid,
            found.equivalent_diameter_area / 2,
            found.perimeter / 2,
            found.eccentricity,
        )
        for number in range(3)
        for found in regionprops(label(labels == number))
    ]
    assert table.drop(columns=["object", "touches_border"]).values == pytest.approx(
        np.array(expected), abs=1e-6
    )
    assert (
        table.groupby("class").object.max().tolist()
        == table["class"].value_counts(sort=False).tolist()
    )
    with pytest.raises(ValueError, match="whole numbers"):
        ar2d.objects(labels / 2)


def test_a_model_passes_between_python_and_the_command(tmp_path):
    image = np.asarray(Image.open(ASSETS / "tissue.png"))
    model, output = tmp_path / "tissue.ar2d", tmp_path / "labels.npy"
    segment(
        ASSETS / "tissue.png",
        "--scribbles",
        ASSETS / "tissue-strokes.png",
        "--save-model",
        model,
        "-o",
        output,
    )
    labels, confidence = ar2d.classes(image, model=model, channel_axis=-1, strength=True)
    assert (labels == np.load(output)).all() and 1 / 3 <= confidence.min() < confidence.max() <= 1
    with pytest.raises(ValueError, match="channel"):
        ar2d.classes(image[..., 0], model=model)


def test_the_first_frame_of_a_stack_teaches_the_others():
    truth = np.array([blobs(2, 2), blobs(3, 2)]).repeat(2, 1).repeat(2, 2)
    stack = np.random.default_rng(1).normal(100 + 60 * truth, 8)
    scribbles = np.zeros_like(truth[0])
    scribbles[::20] = 5 + truth[0, ::20]
    assert (ar2d.classes(stack, scribbles=scribbles) == 5 + truth).mean((1, 2)).min() > 0.93


@pytest.mark.parametrize(
    "stated",
    [
        {"imagej": True, "resolution": (4, 4), "metadata": {"unit": "um"}},
        {"ome": True, "metadata": {"PhysicalSizeX": 0.25, "PhysicalSizeY": 0.25}},
        {"resolution": (40_000, 40_000), "resolutionunit": "CENTIMETER"},
    ],
)
def test_the_pixel_size_comes_from_the_file(tmp_path, stated):
    tifffile.imwrite(tmp_path / "alloy.tif", (100 * blobs(4, 2)).astype("u1"), **stated)
    record = segment(tmp_path / "alloy.tif")
    assert (record["pixel_size"], record["unit"]) == (pytest.approx(0.25), "µm")
    assert sum(entry["area"] for entry in record["classes"]) == pytest.approx(90 * 120 / 16)
