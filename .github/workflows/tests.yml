name: tests

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

concurrency:
  group: ${{ github.workflow }}-${{ github.ref }}
  cancel-in-progress: true

jobs:
  # Every check, on the Debian release whose Slurm and solvers the tests know.
  linux:
    runs-on: ubuntu-latest
    timeout-minutes: 90
    container:
      image: python:3.11-bookworm
      options: --privileged --init # Slurm starts in namespaces of its own
    steps:
      - uses: actions/checkout@v4
      - run: git config --global --add safe.directory "$GITHUB_WORKSPACE"
      - run: bash .ci/run

  # The plain install, with the tests that .ci/wine runs.
  plain:
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-latest, windows-latest, macos-latest]
        python: ["3.11", "3.x"]
    runs-on: ${{ matrix.os }}
    timeout-minutes: 60
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: ${{ matrix.python }}
      - run: python -m pip install . hypothesis pandas pytest pytest-xdist xlsxwriter
      - run: gale run docs/examples/suspension/study.toml
      - run: >-
          python -m pytest -n 2 core plugins/simulators plugins/executors/processes
          plugins/tools/cli tests/test_windows.py
        env:
          CI: "" # so that a test whose solver is missing is skipped
