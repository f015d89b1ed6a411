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
