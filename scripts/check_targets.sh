#!/usr/bin/env bash
# Checks on Linux that the code compiles for Windows and macOS. Nothing is linked, so the one C library is stubbed.
#
# It needs the standard library of both targets: from `rustup target add`, or as conda-forge's rust-std-TARGET.
set -euo pipefail
cd "$(dirname "$0")/.."

for target in x86_64-pc-windows-msvc aarch64-apple-darwin; do
  # A table for a library's `links` name takes the place of its build script.
  cargo check --locked --target "$target" --config "target.$target.zstd.rustc-link-lib=[]" \
    --config "target.$target.zstd.include=''" --config "target.$target.rustflags=['-Dwarnings']"
done
