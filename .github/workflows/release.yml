name: release

on:
  push:
    tags: ["v*"]

permissions:
  contents: read

jobs:
  test:
    uses: ./.github/workflows/test.yml

  publish:
    needs: test
    runs-on: ubuntu-latest
    environment: pypi
    permissions:
      contents: read
      id-token: write
    steps:
      - uses: actions/checkout@v4
      - uses: astral-sh/setup-uv@v6
      - run: test "v$(uv version --short)" = "$GITHUB_REF_NAME"
      - run: uv build && uvx twine check --strict dist/*
      - uses: pypa/gh-action-pypi-publish@release/v1
