name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  test:
    runs-on: ubuntu-24.04
    timeout-minutes: 45
    steps:
      - uses: actions/checkout@v4
      - run: sudo apt-get update && sudo apt-get install -y python3-venv python3-dev $(scripts/system-packages apt)
      - run: make test

  image:
    runs-on: ubuntu-24.04
    timeout-minutes: 45
    strategy:
      fail-fast: false
      matrix:
        base: ["ghcr.io/fenics/dolfinx/dolfinx:v0.11.0", "debian:13"]
    steps:
      - uses: actions/checkout@v4
      - run: docker build -f docker/Dockerfile --build-arg BASE=${{ matrix.base }} -t dolfinx-nonlocal .
      - run: docker run --rm --init --shm-size=1g -v "$PWD:/work" dolfinx-nonlocal
      - run: test -O output/cylinder.xdmf
