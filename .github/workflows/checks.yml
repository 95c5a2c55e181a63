name: Checks

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  everything:
    runs-on: ubuntu-24.04
    # The script installs Chromium from Debian's packages, as root.
    container: rust:1.95-trixie
    steps:
      - uses: actions/checkout@v6
      - run: |
          apt-get update -qq
          apt-get install -y -qq python3-venv python3-dev npm
          rustup component add clippy rustfmt
      - run: .ci/run

  tests:
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-24.04, macos-15, windows-2025]
    runs-on: ${{ matrix.os }}
    steps:
      - uses: actions/checkout@v6
      - run: rustup toolchain install stable --profile minimal --no-self-update
      - run: cargo +stable test --locked
