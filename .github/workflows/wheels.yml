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
      # The program must start on other computers. On Linux it is linked against the older glibc 2.28 of the
      # manylinux image. On Windows it includes the C runtime.
      - name: Build the program for a release
        if: github.ref_type == 'tag'
        run: |
          build=(build --locked --release --package runner --target-dir target/program)
          case $RUNNER_OS in
            Linux)
              docker run --rm --volume "$PWD:/io" --workdir /io --volume "$(rustc +1.95 --print sysroot):/rust:ro" \
                --env RUSTC=/rust/bin/rustc "quay.io/pypa/manylinux_2_28_$(uname -m)" /rust/bin/cargo "${build[@]}" ;;
            Windows) RUSTFLAGS="-C target-feature=+crt-static" cargo +1.95 "${build[@]}" ;;
            *) cargo +1.95 "${build[@]}" ;;
          esac
          target/program/release/runner reproduce --out "$RUNNER_TEMP/reproduced"
      # An archive keeps the program's permission to run, and its licences beside it.
      - name: Pack the program
        if: github.ref_type == 'tag'
        run: |
          name=runner-$GITHUB_REF_NAME-$(rustc +1.95 --print host-tuple)
          program=runner
          [ "$RUNNER_OS" != Windows ] || program=runner.exe
          mkdir "$name" program
          cp "target/program/release/$program" LICENSE-* "$name"
          tar -czf "program/$name.tar.gz" "$name"
      - uses: actions/upload-artifact@v7
        if: github.ref_type == 'tag'
        with:
          name: runner-${{ matrix.os }}
          path: program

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

  release:
    if: github.ref_type == 'tag'
    needs: [wheel, sdist]
    runs-on: ubuntu-24.04
    permissions:
      contents: write
    steps:
      - uses: actions/download-artifact@v7
        with:
          path: files
          merge-multiple: true
      - name: Attach them all to the tag
        env:
          GH_TOKEN: ${{ github.token }}
          GH_REPO: ${{ github.repository }}
        run: |
          gh release view "$GITHUB_REF_NAME" || gh release create "$GITHUB_REF_NAME" --verify-tag --generate-notes
          gh release upload "$GITHUB_REF_NAME" files/* --clobber
