name: Release

on:
  push:
    tags: ["v*"]
  workflow_dispatch:

permissions:
  contents: read

jobs:
  build:
    strategy:
      fail-fast: false
      matrix:
        include:
          - { os: ubuntu-24.04, target: x86_64-unknown-linux-gnu }
          - { os: ubuntu-24.04-arm, target: aarch64-unknown-linux-gnu }
          - { os: macos-15, target: aarch64-apple-darwin }
          - { os: macos-15-intel, target: x86_64-apple-darwin }
          - { os: windows-2025, target: x86_64-pc-windows-msvc }
    runs-on: ${{ matrix.os }}
    defaults:
      run:
        shell: bash
    env:
      NAME: ar2d-${{ matrix.target }}
      PROGRAM: target/program/${{ matrix.target }}/release/ar2d${{ contains(matrix.target, 'windows') && '.exe' || '' }}
    steps:
      - uses: actions/checkout@v6
      - uses: actions/setup-python@v6
        with:
          python-version: "3.11"
      - name: Build and try the program
        run: |
          rustup toolchain install stable --profile minimal --no-self-update
          python scripts/licences.py > LICENSE-THIRD-PARTY
          if [ "$RUNNER_OS" = Linux ]; then
            # Zig links against glibc 2.17, so the program starts on RHEL 7 and later.
            python -m pip install cargo-zigbuild ziglang
            cargo +stable zigbuild --release --locked --target-dir target/program --target ${{ matrix.target }}.2.17
          else
            cargo +stable build --release --locked --target-dir target/program --target ${{ matrix.target }}
          fi
          "$PROGRAM" restore assets/camera-damaged.png -o target/restored.png
          mkdir dist "$NAME"
          cp "$PROGRAM" README.md CHANGELOG.md LICENSE-* "$NAME"
          python -c "import shutil, sys; shutil.make_archive('dist/$NAME', 'zip' if sys.platform == 'win32' else 'gztar', '.', '$NAME')"
      - name: Build the wheel
        uses: PyO3/maturin-action@v1
        with:
          target: ${{ matrix.target }}
          manylinux: "2_28"
          args: --release --locked --out dist
      - name: Try the wheel
        run: |
          python -m pip install dist/*.whl
          python -m ar2d restore assets/sky.fits -o target/restored.fits
      - uses: actions/upload-artifact@v6
        with:
          name: ${{ matrix.target }}
          path: dist

  draft:
    if: github.ref_type == 'tag'
    needs: build
    runs-on: ubuntu-latest
    permissions:
      contents: write
    steps:
      - uses: actions/download-artifact@v7
        with:
          path: dist
          merge-multiple: true
      - run: gh release create "$GITHUB_REF_NAME" dist/* --draft --verify-tag --notes "See CHANGELOG.md."
        env:
          GH_TOKEN: ${{ github.token }}
          GH_REPO: ${{ github.repository }}
