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
