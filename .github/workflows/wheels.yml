name: wheels

on:
  push:
    branches: [main]
    tags: ["v*"]
  pull_request:
  workflow_dispatch:

permissions:
  contents: read

jobs:
  wheel:
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-24.04, ubuntu-24.04-arm, macos-15, macos-15-intel, windows-2025]
    runs-on: ${{ matrix.os }}
    timeout-minutes: 60
    defaults:
      run:
        shell: bash
    steps:
      - uses: actions/checkout@v6
      - uses: actions/setup-python@v6
        with:
          python-version: "3.10"
      - name: Test the Rust code
        run: |
          rustup toolchain install 1.95 --profile minimal
          cargo +1.95 test --locked --workspace
      - uses: PyO3/maturin-action@v1
        with:
          args: --profile wheel --locked --out dist
          rust-toolchain: "1.95"
          manylinux: auto
      - name: Test the wheel
        run: |
          python -m pip install dist/*.whl --requirement crates/python/tests/requirements.txt
          python -m pytest
      - uses: actions/upload-artifact@v7
        with:
          name: wheel-${{ matrix.os }}
          path: dist

  sdist:
    runs-on: ubuntu-24.04
    steps:
      - uses: actions/checkout@v6
      - uses: PyO3/maturin-action@v1
        with:
          command: sdist
          args: --out dist
          rust-toolchain: "1.95"
      - uses: actions/upload-artifact@v7
        with:
          name: sdist
          path: dist
