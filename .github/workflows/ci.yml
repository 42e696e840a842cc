name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  check:
    runs-on: ubuntu-latest
    timeout-minutes: 25
    steps:
      - uses: actions/checkout@v7
      - uses: actions/setup-python@v7
        with:
          python-version: "3.11"
          cache: pip
          cache-dependency-path: constraints.txt
      - name: Install LaTeX, CBC, GLPK and Octave, whose tests skip without them
        run: sudo apt-get update && sudo apt-get install -y --no-install-recommends texlive-latex-recommended coinor-cbc glpk-utils octave
      - run: bash .ci/run
      - name: Show the gate's summary
        if: always() && hashFiles('results/gate.md') != ''
        run: cat results/gate.md >> "$GITHUB_STEP_SUMMARY"
      - uses: actions/upload-artifact@v7
        if: always()
        with:
          name: gate
          path: results/gate.*

  newest-python:
    runs-on: ubuntu-latest
    timeout-minutes: 25
    steps:
      - uses: actions/checkout@v7
      - uses: actions/setup-python@v7
        with:
          python-version: "3.x"
      - run: python -m pip install ".[dask,scip,test]"
      - run: python -m pytest -n 3 --dist loadgroup --slow

  # Many other tests need /proc, signals or a POSIX shell.
  other-systems:
    strategy:
      fail-fast: false
      matrix:
        system: [windows-latest, macos-latest]
    runs-on: ${{ matrix.system }}
    timeout-minutes: 30
    steps:
      - uses: actions/checkout@v7
      - uses: actions/setup-python@v7
        with:
          python-version: "3.13"
      - run: python -m pip install ".[test]"
      - run: cachegap run quick --out results/quick
      - run: python -m pytest tests/systems

  # This job publishes the manual if the repository's variable PUBLISH_MANUAL is "true", and its
  # Pages are set to deploy from GitHub Actions.
  manual:
    if: github.event_name == 'push' && vars.PUBLISH_MANUAL == 'true'
    needs: check
    runs-on: ubuntu-latest
    permissions:
      contents: read
      pages: write
      id-token: write
    environment: github-pages
    steps:
      - uses: actions/checkout@v7
      - uses: actions/setup-python@v7
        with:
          python-version: "3.11"
      - run: make docs
      - uses: actions/upload-pages-artifact@v4
        with:
          path: build/site
      - uses: actions/deploy-pages@v4
