# The demo:    docker compose -f docker/compose.yaml run --rm solver
# Your case:   CASE_DIR=$PWD/my-case docker compose -f docker/compose.yaml run --rm solver \
#                  mpirun -n 2 dolfinx-nonlocal run case.toml
services:
  solver:
    build:
      context: ..
      dockerfile: docker/Dockerfile
      args:
        BASE: ${BASE:-ghcr.io/fenics/dolfinx/dolfinx:v0.11.0}
    init: true
    shm_size: 1gb # MPICH needs more than Docker's 64 MB.
    volumes:
      - ${CASE_DIR:-..}:/work
