# From the root of the checkout:
#   docker build -f docker/Dockerfile -t dolfinx-nonlocal .
# Add --build-arg BASE=debian:13 to use the unofficial wheels in place of the official image.
ARG BASE=ghcr.io/fenics/dolfinx/dolfinx:v0.11.0
FROM ${BASE}

COPY . /opt/dolfinx_nonlocal
RUN /opt/dolfinx_nonlocal/docker/install.sh

WORKDIR /work
ENTRYPOINT ["/opt/dolfinx_nonlocal/docker/entrypoint.sh"]
CMD ["mpirun", "-n", "2", "python3", "/opt/dolfinx_nonlocal/demos/demo_cylinder.py"]
