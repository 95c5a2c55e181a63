"""Writes the files in tests/samples with other people's encoders.

They are tifffile, astropy, mrcfile, libtiff and libjpeg through Pillow, and ImageMagick. Each file
holds the tests' ramp, most with its one outlier.
"""

import subprocess
from pathlib import Path
from typing import Any

import mrcfile
import numpy as np
import tifffile
from astropy.io import fits
from imagecodecs import jpeg8_encode
from PIL import Image

FOLDER = Path(__file__).parents[1] / "tests" / "samples"


def main() -> None:
    rows, cols = np.indices((24, 40))
    ramp = (2 * rows + cols).astype(np.uint8)
    spotted = ramp.copy()
    spotted[10, 12] = 120

    def tiff(name: str, pixels: Any, **options: Any) -> None:
        tifffile.imwrite(FOLDER / name, pixels, **options)

    tiff(
        "lzw-tiled-u16.tif",
        spotted.astype("u2") + 1000,
        compression="lzw",
        predictor=True,
        tile=(16, 16),
    )
    tiff(
        "packbits-big-endian-i16.tif",
        spotted.astype("i2") - 50,
        compression="packbits",
        byteorder=">",
        rowsperstrip=7,
    )
    tiff("zstd-bigtiff-i32.tif", spotted.astype("i4") - 100_000, compression="zstd", bigtiff=True)
    tiff("deflate-predictor-f32.tif", spotted.astype("f4"), compression="zlib", predictor=True)
    tiff(
        "planar-rgb.tif",
        np.stack([ramp, spotted, ramp]),
        photometric="rgb",
        planarconfig="separate",
    )
    tiff("12-bit.tif", spotted.astype("u2"), bitspersample=12)
    tiff("min-is-white.tif", 255 - spotted, photometric="miniswhite")
    tiff(
        "palette.tif",
        255 - spotted,
        colormap=np.tile(np.arange(255, -1, -1, dtype="u2") * 257, (3, 1)),
    )
    tiff("jpeg.tif", np.stack([ramp] * 3, -1), compression="jpeg", tile=(16, 16))
    tiff("lzma.tif", spotted, compression="lzma")
    tiff("lerc.tif", ramp, compression="lerc")
    tiff("imagej.tif", np.stack([spotted] * 3), imagej=True, metadata={"axes": "ZYX"})
    tiff(
        "imagej-one-directory.tif",
        np.stack([spotted] * 3),
        imagej=True,
        metadata={"axes": "ZYX"},
        truncate=True,
    )

    heights = spotted.astype("i2")
    heights[3, 5] = -9999
    with tifffile.TiffWriter(FOLDER / "geo.tif", byteorder=">") as writer:
        tags: Any = [(33550, "d", 3, (30.0, 30.0, 0.0), False), (42113, "s", 0, "-9999", False)]
        writer.write(heights, resolution=(600, 600), extratags=tags, metadata=None)
        writer.write(heights[::2, ::2], subfiletype=1, metadata=None)

    Image.fromarray(ramp >= 40).save(FOLDER / "fax.tif", compression="group4")
    Image.fromarray(ramp >= 40).save(FOLDER / "fax-group-3.tif", compression="group3")
    for name, codec in {
        "rice": "RICE_1",
        "gzip": "GZIP_2",
        "hcompress": "HCOMPRESS_1",
        "plio": "PLIO_1",
    }.items():
        tiled = fits.CompImageHDU(spotted.astype("i2"), compression_type=codec, tile_shape=(12, 20))
        tiled.writeto(FOLDER / f"{name}.fz", overwrite=True)
    quantised = fits.CompImageHDU(
        spotted.astype("f4"), quantize_level=-0.01, quantize_method=1, dither_seed=1
    )
    quantised.writeto(FOLDER / "quantised.fz", overwrite=True)
    fits.writeto(FOLDER / "plain.fits.gz", spotted, overwrite=True)
    mrcfile.write(FOLDER / "stack.mrc", np.stack([spotted.astype("i2")] * 2), overwrite=True)
    exif = Image.Exif()
    exif[274] = 6
    Image.fromarray(ramp).save(FOLDER / "turned.jpg", quality=98, exif=exif)
    Image.fromarray(np.dstack([spotted, ramp, ramp])).save(
        FOLDER / "progressive.jpg", quality=95, progressive=True, restart_marker_rows=1
    )
    mosaic = np.pad(spotted.astype("u2") * 30, [(0, 8), (0, 8)])
    tiles = mosaic.reshape(2, 16, 3, 8, 2).swapaxes(1, 2).reshape(6, 16, 8, 2)
    tiff(
        "lossless.dng",
        (jpeg8_encode(tile, lossless=True, predictor=6, bitspersample=12) for tile in tiles),
        shape=spotted.shape,
        dtype="u2",
        tile=(16, 16),
        compression=7,
        photometric="cfa",
        extratags=[(50706, "B", 4, (1, 4, 0, 0)), (33421, "H", 2, (2, 2))],
    )
    interlace = (
        "convert -size 40x24 -depth 8 gray:- -interlace PNG -strip -define png:color-type=0".split()
    )
    subprocess.run(
        [*interlace, str(FOLDER / "interlaced.png")], input=spotted.tobytes(), check=True
    )


if __name__ == "__main__":
    main()
