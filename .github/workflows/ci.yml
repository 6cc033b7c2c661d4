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
          key: outside-software-${{ hashFiles('test/interop/python/requirements.txt', 'test/interop/node-24.ts') }}
      - run: .ci/run
