name: Newest dependencies

on:
  schedule:
    - cron: "17 5 * * 1"
  workflow_dispatch:

permissions:
  contents: read

jobs:
  suite:
    runs-on: ubuntu-latest
    timeout-minutes: 45
    env:
      OPENBLAS_NUM_THREADS: 1
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.13"
      # Without constraints.txt, pip takes the newest release of each dependency.
      - run: python -m pip install --editable ".[test]"
      - run: python -m pip freeze
      - run: python -m pytest -q -n auto --dist worksteal
