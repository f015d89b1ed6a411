name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  cmdstan:
    runs-on: ubuntu-latest
    timeout-minutes: 60
    env:
      CMDSTAN_VERSION: 2.37.0
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.12"
      - uses: actions/cache@v4
        with:
          path: ~/.cmdstan
          key: cmdstan-${{ runner.os }}-${{ env.CMDSTAN_VERSION }}
      - name: Install CmdStan
        run: |
          python -m pip install cmdstanpy
          python -m cmdstanpy.install_cmdstan --version "$CMDSTAN_VERSION" --cores 4
      - run: bash .ci/run
      - name: Make sure that CmdStan's tests were not skipped
        run: |
          .venv/bin/truncevt doctor | grep '^cmdstan: works'

  desktops:
    strategy:
      fail-fast: false
      matrix:
        os: [windows-latest, macos-latest]
    runs-on: ${{ matrix.os }}
    timeout-minutes: 60
    defaults:
      run:
        shell: bash
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.12"
      - name: Try it as a user would, with nothing but its own dependencies
        run: |
          python -m pip install .
          truncevt doctor | grep '^stanli: works'
          truncevt analyze --example danish -o "$RUNNER_TEMP/report.html"
      - run: python -m pip install -e ".[dev]"
      - run: python -m pytest -n auto

  without-stan:
    runs-on: ubuntu-latest
    timeout-minutes: 20
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.12"
      - run: |
          python -m pip install . && python -m pip uninstall -y stanli
          truncevt fit --example danish | grep 'engine: quadrature'
          truncevt analyze --example danish -o report.html
