name: checks

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  checks:
    runs-on: ubuntu-latest
    timeout-minutes: 45
    strategy:
      fail-fast: false
      matrix:
        python: ["3.11", "3.13"]
    steps:
      - uses: actions/checkout@v6
      - uses: actions/setup-python@v6
        with:
          python-version: ${{ matrix.python }}
          cache: pip
      - run: make lint
        if: matrix.python == '3.11'
      # The real scans may not be redistributed, so the tests that need them are skipped here.
      - run: make test SLOW=yes

  # Most other tests need Linux's signals, permissions or shell.
  laptops:
    runs-on: ${{ matrix.os }}
    timeout-minutes: 45
    strategy:
      fail-fast: false
      matrix:
        os: [macos-latest, macos-15-intel, windows-latest]
    defaults:
      run:
        shell: bash
    steps:
      - uses: actions/checkout@v6
      - uses: actions/setup-python@v6
        with:
          python-version: "3.11"
          cache: pip
      - run: python -m pip install --editable . pytest hypothesis
      - run: python -m pytest --noconftest tests/test_other_systems.py tests/io/test_scratch.py tests/io/test_disk_matrix.py
      - name: Run the demo, and then find it up to date
        run: |
          ptfce demo "$RUNNER_TEMP/demo" | tee first.log
          grep -q 'was recovered in' first.log
          ptfce demo "$RUNNER_TEMP/demo" | tee second.log
          grep -q 'The analysis is up to date' second.log
