"""Makes one table of the manual, as Markdown.

Build with `cargo build --release`, and install `scripts/requirements.txt` and GNU time. The
variable AR2D names another program to measure.
"""

import argparse
import importlib
from pathlib import Path

from common import PROGRAM

SET12 = "grey photos; the manual has Set12 (github.com/cszn/FFDNet)"
# For each table: what it measures, and the public data that its folder must hold.
TABLES: dict[str, tuple[str, str | None]] = {
    "quality": ("PSNR on damaged photos, against seven filters", SET12),
    "harm": (
        "changes to undamaged photos",
        "photos; the manual has 20 of BSDS500's validation set",
    ),
    "hits": (
        "real cosmic rays, against astroscrappy",
        "pair-*.tif, each with two exposures in electrons (HisadaRintaro/stis_la-cosmic)",
    ),
    "frames": ("simulated star fields, against astroscrappy", None),
    "grain": ("--denoise on white noise", SET12),
    "cameras": (
        "--denoise on real cameras",
        "SET-*.noisy.* and SET-*.clean.*, from CC15, PolyU and SIDD",
    ),
    "fills": (
        "inpainting, against Telea, biharmonic and FSR",
        "KIND-NN.png with masks KIND-NN.*.png; the manual has BSD68, Kodak, Brodatz and AITEX, "
        "under outlines from daniela997/FilmDamageSimulator",
    ),
    "bsds": ("edges and regions", "NAME.jpg and NAME.mat from BSDS500 (BIDS/BSDS500)"),
    "outex": (
        "patchworks of textures",
        "NNN.png and gt.png of Outex_US_00000 (nmevenkamp/pcams-data-wacv2016)",
    ),
    "classes": (
        "the IoU of classes, against a random forest",
        "MATERIAL-N.png and MATERIAL-N-labels.png, with labels from 1; see docs/classes.md",
    ),
    "counts": (
        "the F1 of instances, against Otsu's threshold and a watershed",
        "KIND-NAME.png and KIND-NAME.labels.png, from the 2018 Data Science Bowl (BBBC038)",
    ),
    "asreml": (
        "REML's variances, against ASReml's",
        "stroup-nin.csv, kempton-barley.csv, gilmour-slatehall.csv and durban-splitplot.csv from "
        "the R package agridat",
    ),
    "trials": ("errors and times of simulated variety trials", None),
    "papers": ("the papers' experiments on images", "image 08 of Set12"),
    "speed": ("whole processes, against other tools", SET12),
    "memory": ("times in memory; needs the Python package", SET12),
    "megapixels": ("large photos, scans, raw files and volumes", None),
    "series": ("long series, against astropy", None),
    "large": ("a BigTIFF, a stack and Dask; needs the Python package", None),
}


def main() -> None:
    parser = argparse.ArgumentParser("python scripts/benchmark", description=__doc__)
    tables = parser.add_subparsers(dest="table", metavar="TABLE", required=True)
    for name, (purpose, data) in TABLES.items():
        table = tables.add_parser(name, help=f"{purpose}. Data: {data or 'none'}")
        if data:
            table.add_argument("folder", type=Path, help=data)
    arguments = vars(parser.parse_args())
    if not PROGRAM.is_file():
        parser.error(f"{PROGRAM} is missing; run `cargo build --release` first")
    importlib.import_module(arguments.pop("table")).main(*arguments.values())


if __name__ == "__main__":
    main()
