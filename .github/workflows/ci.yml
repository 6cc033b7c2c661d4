name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  ci:
    runs-on: ubuntu-latest
    timeout-minutes: 60
    steps:
      - uses: actions/checkout@v4
        with:
          # The deployment tests start from pressrun 0.2.
          fetch-depth: 0
      - uses: actions/setup-node@v4
        with:
          node-version: 20
          cache: npm
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      - uses: mamba-org/setup-micromamba@v2
      - uses: actions/cache@v4
        with:
          path: |
            ~/.cache/huggingface/hub
            ~/.cache/pressrun/python
            ~/.cache/pressrun/conda
            ~/.cache/pressrun/lambda-runtime
            ~/.cache/pressrun/releases
          key: outside-software-${{ hashFiles('test/**/requirements.txt', 'test/support/node-24.ts', 'test/deploy/release.ts') }}
      - run: .ci/run
