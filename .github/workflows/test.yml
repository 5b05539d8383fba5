name: test

on:
  push:
    branches: [main]
  pull_request:
  workflow_call:

permissions:
  contents: read

jobs:
  test:
    runs-on: ${{ matrix.os }}
    timeout-minutes: 40
    strategy:
      fail-fast: false
      matrix:
        include:
          - { os: ubuntu-latest, python: "3.11", qt: pyqt6, resolution: lowest-direct }
          - { os: ubuntu-latest, python: "3.14", qt: pyside6, resolution: highest }
          - { os: macos-latest, python: "3.13", qt: pyqt6, resolution: highest }
          - { os: windows-latest, python: "3.13", qt: pyside6, resolution: highest }
    steps:
      - uses: actions/checkout@v4
      - uses: astral-sh/setup-uv@v6
        with:
          python-version: ${{ matrix.python }}
          activate-environment: true
      - uses: pyvista/setup-headless-display-action@v4
        with:
          qt: true
      - run: uv pip install --resolution ${{ matrix.resolution }} -e ".[test,cluster]" "${{ matrix.qt }}>=6.7"
      - run: pytest -n auto --dist worksteal
        env:
          OPENBLAS_NUM_THREADS: 1

  lint:
    runs-on: ubuntu-latest
    steps:
      - uses: actions/checkout@v4
      - uses: astral-sh/setup-uv@v6
        with:
          python-version: "3.11"
          activate-environment: true
      - run: uv pip install -e ".[cluster]" --group lint
      - run: ruff check . && ruff format --check . && mypy && lint-imports && mkdocs build
