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
    timeout-minutes: 20
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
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
      - uses: actions/upload-artifact@v4
        if: always()
        with:
          name: gate
          path: results/gate.*
