"""Ways to lose pixels, metadata or a neighbouring file: each is kept, or named."""

import struct
from pathlib import Path

import numpy as np
import pytest
import tifffile
from conftest import ramp, spotted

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
