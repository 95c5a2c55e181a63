#!/usr/bin/env bash
# Redraws the manual's pictures. Needs a release build, ImageMagick and Chromium.
set -euo pipefail
root=$(cd "$(dirname "$0")/.." && pwd)
images=$root/docs/images
work=$(mktemp -d)
trap 'rm -r "$work"' EXIT
cd "$work"
cp "$root"/assets/*.png .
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

before_and_after before-after.png 150x130+180+90 200% camera-damaged.png
before_and_after zoom-random.png 75x60+250+125 400% camera-damaged.png
ar2d contaminate camera.png -o salted.png --kind salt-pepper --rate 0.5
before_and_after zoom-salt-pepper.png 75x60+250+125 400% salted.png

ar2d segment mosaic.png --method regions --overlay regions.png
strip regions.png 384x384+0+0 100% mosaic.png regions.png
ar2d segment camera.png -o residual.png
ar2d segment camera-damaged.png --method edges --overlay edges.png
strip edges.png 400x400+20+40 100% residual.png edges.png

ar2d compare camera-damaged.png --reference camera.png --estimator ls,bmm -o report.html
sandbox=()
[ "$(id -u)" -ne 0 ] || sandbox=(--no-sandbox)
chromium --headless --disable-gpu --disable-background-networking "${sandbox[@]}" --user-data-dir=profile \
  --window-size=900,1000 --screenshot="$images/report.png" report.html 2>/dev/null
