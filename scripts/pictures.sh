#!/usr/bin/env bash
# Redraws the manual's pictures. Needs a release build, ImageMagick, Chromium, `npm ci` and
# scripts/requirements.txt.
set -euo pipefail
root=$(cd "$(dirname "$0")/.." && pwd)
images=$root/docs/images
work=$(mktemp -d)
trap 'rm -r "$work"' EXIT
cd "$work"
cp "$root"/assets/* .
ar2d() { "$root/target/release/ar2d" --quiet "$@"; }

# strip OUTPUT CROP ZOOM PICTURE...: the same part of each picture, side by side.
strip() {
  convert "${@:4}" -crop "$2" +repage -scale "$3" -background white -splice 6x0 +append -chop 6x0 -strip "$images/$1"
}
# before_and_after OUTPUT CROP ZOOM INPUT
before_and_after() {
  ar2d restore "$4" -o restored.png
  convert "$4" -statistic median 3x3 median.png
  strip "$1" "$2" "$3" "$4" median.png restored.png
}

before_and_after zoom-random.png 75x60+250+125 400% camera-damaged.png
ar2d contaminate camera.png -o salted.png --kind salt-pepper --rate 0.5
before_and_after zoom-salt-pepper.png 75x60+250+125 400% salted.png

# with_mask OUTPUT CROP ZOOM INPUT LEVELS FLAG...: the input, the result and the mask, with LEVELS
# as black and white.
with_mask() {
  ar2d restore "$4" -o before.npy --outliers none
  ar2d restore "$4" -o after.npy --mask-out mask.png "${@:6}"
  python3 - "$5" <<'PYTHON'
import sys, numpy, PIL.Image
low, high = map(float, sys.argv[1].split(","))
for name in "before", "after":
    levels = ((numpy.load(f"{name}.npy") - low) / (high - low)).clip(0, 1)
    PIL.Image.fromarray((255 * levels).astype("u1")).save(f"{name}.png")
PYTHON
  strip "$1" "$2" "$3" before.png after.png mask.png
}
with_mask raw.png 75x60+100+60 400% raw.tif 0,4000
with_mask scan.png 150x100+0+0 200% scan.png 0,255
with_mask film.png 300x260+50+30 100% film.png 0,255 --dust --outliers bright
with_mask sky.png 100x100+60+60 300% sky.fits 330,900
with_mask radiograph.png 100x100+30+50 300% radiograph.tif 0,2600 --lines columns

convert -size 384x384 xc:black +antialias -stroke white -fill none -strokewidth 7 \
  -draw "path 'M 20,330 Q 150,200 370,300' path 'M 230,150 L 330,370' path 'M 90,170 L 150,370'" scratches.png
convert mosaic.png scratches.png -compose lighten -composite scratched.png
for fill in smooth texture; do ar2d restore scratched.png --mask-in scratches.png --outliers none --fill $fill -o $fill.png; done
strip inpainting.png 300x230+50+150 100% scratched.png smooth.png texture.png

# The front page's story: damaged, repaired, segmented.
ar2d contaminate tissue.png -o struck.png --kind random --rate 0.1
ar2d restore struck.png -o mended.png
ar2d segment mended.png --method classes --scribbles tissue-strokes.png --min-area 10 --overlay drawn.png
strip before-after.png 300x230+10+40 100% struck.png mended.png drawn.png

ar2d restore series.fits --series -o each.fits
ar2d defects series.fits -o hot.png
ar2d combine series.fits -o clean.fits --mask-in hot.png
python3 <<'PYTHON'
import astropy.io.fits, PIL.Image
for name in "series", "each", "clean":
    frame = astropy.io.fits.getdata(f"{name}.fits").reshape(-1, 128, 128)[0]
    PIL.Image.fromarray((255 * ((frame - 330.0) / 570).clip(0, 1)).astype("u1")).save(f"{name}.png")
PYTHON
strip series.png 100x100+14+14 300% series.png each.png clean.png

ar2d contaminate camera.png -o grainy.png --kind additive-normal --scale 20 --rate 1
ar2d contaminate grainy.png -o both.png --kind random --rate 0.1 --seed 2
ar2d restore both.png -o repaired.png
ar2d restore both.png -o denoised.png --denoise
strip denoise.png 150x130+180+90 200% both.png repaired.png denoised.png
ar2d fit varieties.csv --factor variety --plot "$images/checks.svg" >/dev/null

python3 -c "from skimage import data, io; io.imsave('cup.png', data.coffee()); io.imsave('gland.png', data.immunohistochemistry())"
for name in cup gland; do ar2d segment $name.png --method regions --overlay $name-drawn.png; done
convert cup-drawn.png gland-drawn.png -resize x380 -background white -splice 6x0 +append -chop 6x0 -quality 88 "$images/scenes.jpg"
ar2d segment mosaic.png --method regions --overlay regions.png
strip regions.png 384x384+0+0 100% mosaic.png regions.png
ar2d segment tissue.png --method classes --scribbles tissue-strokes.png --split --min-area 10 --overlay classes.png
convert tissue.png tissue-strokes.png -composite painted.png
strip classes.jpg 320x320+0+0 100% painted.png classes.png
ar2d segment camera.png -o residual.png
ar2d restore camera.png --method predict -o predicted.png
strip algorithms.png 300x260+130+60 100% camera.png predicted.png residual.png
ar2d segment camera-damaged.png --method edges --overlay edges.png
strip edges.png 400x400+20+40 100% residual.png edges.png

ar2d compare camera-damaged.png --reference camera.png --estimator ls,bmm -o report.html
sandbox=()
[ "$(id -u)" -ne 0 ] || sandbox=(--no-sandbox)
chromium --headless --disable-gpu --disable-background-networking "${sandbox[@]}" --user-data-dir=profile \
  --window-size=900,1000 --screenshot="$images/report.png" report.html 2>/dev/null

"$root/target/release/ar2d" view film.png --dust --no-open --json >address.json &
server=$!
until [ -s address.json ]; do sleep 0.1; done
(cd "$root" && node --input-type=module - "$work/address.json" "$images/view.png") <<'JS'
import { readFileSync } from "node:fs";
import { chromium } from "playwright-core";
const browser = await chromium.launch({ executablePath: "/usr/bin/chromium" });
const page = await browser.newPage({ viewport: { width: 1200, height: 680 } });
await page.goto(JSON.parse(readFileSync(process.argv[2], "utf8")).url);
await page.waitForSelector("body[aria-busy=false]");
await page.waitForTimeout(1000);
await page.screenshot({ path: process.argv[3] });
await browser.close();
JS
kill "$server"
