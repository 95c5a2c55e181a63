"""Checks that two builds of ar2d give the same results, as they must after a restructuring.

    python scripts/same_results.py OLD_PROGRAM NEW_PROGRAM

It runs both on the bundled images, with a range of flags and thread counts, and compares every byte
of the files that they write and every field of their JSON. Of messages only the number counts.
"""

import argparse
import json
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

ASSETS = Path(__file__).resolve().parent.parent / "assets"
MESSAGES = {"warnings", "suggestions"}
IMAGES = "camera-damaged.png film.png radiograph.tif raw.tif scan.png sky.fits tissue.png".split()
REPAIRS = [
    "",
    "--outliers bright --grow 1",
    "--sensitivity 3 --max-width 4",
    "--lines both --order 1 --estimator gm --block 8",
    "--dust",
    "--denoise",
    "--scene frame --fwhm 2",
]
SIDE_OUTPUTS = "--mask-out mask.tif --probability-out probability.tif"
OTHERS = [
    "restore {assets}/camera.png -o out.png --method predict",
    "restore {assets}/camera.png -o out.png --mask-in {assets}/camera-damaged.png --outliers none",
    f"restore {{assets}}/series.fits -o out.fits --series {SIDE_OUTPUTS}",
    "combine {assets}/series.fits -o out.tif --count-out count.tif",
    "defects {assets}/series.fits -o out.png",
    "segment {assets}/camera.png -o out.tif",
    "segment {assets}/camera.png -o out.png --method edges",
    "segment {assets}/tissue.png -o out.png --method regions --table table.csv",
    "segment {assets}/tissue.png -o out.png --method classes --split --objects objects.csv",
    "segment {assets}/tissue.png -o out.png -m classes --scribbles {assets}/tissue-strokes.png",
    "score {assets}/camera.png {assets}/camera-damaged.png --map map.tif",
    "fit {assets}/varieties.csv --column yield --factor variety --means means.csv",
    "fit {assets}/varieties.csv --column yield --estimator mixture --trend 1 --cells cells.csv",
    "simulate -o out.tif --size 40 --phi 0.5,0.4,-0.2",
]


def commands() -> Iterator[str]:
    for image in IMAGES:
        for flags in REPAIRS:
            yield f"restore {{assets}}/{image} -o out{Path(image).suffix} {SIDE_OUTPUTS} {flags}"
    yield from OTHERS


def outcome(program: Path, command: str, threads: int) -> dict[str, Any]:
    """The exit code, each field of the JSON, and the bytes of each file."""
    words = [word.format(assets=ASSETS) for word in command.split()]
    with tempfile.TemporaryDirectory() as folder:
        line = [str(program), *words, "--json", "--threads", str(threads)]
        done = subprocess.run(line, cwd=folder, capture_output=True, check=False)
        files = {path.name: path.read_bytes() for path in Path(folder).iterdir()}
    fields = json.loads(done.stdout or "{}")
    fields = {name: len(value) if name in MESSAGES else value for name, value in fields.items()}
    return {"exit code": done.returncode, **fields, **files}


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("old", type=Path)
    parser.add_argument("new", type=Path)
    arguments = parser.parse_args()
    runs = faults = 0
    for command in commands():
        old = outcome(arguments.old.resolve(), command, 2)
        if old["exit code"] != 0:
            print(f"the old program fails: {command}")
            faults += 1
        for threads in 1, 3:
            new = outcome(arguments.new.resolve(), command, threads)
            runs += 1
            if differing := sorted(name for name in old | new if old.get(name) != new.get(name)):
                print(f"{', '.join(differing)} differ on {threads} thread(s): {command}")
                faults += 1
    print(f"{runs} runs, {faults} fault(s)")
    return int(faults > 0)


if __name__ == "__main__":
    sys.exit(main())
