# `make conda-package` builds and tests this recipe.
{% set source = load_file_regex(
  load_file="../dolfinx_nonlocal/__init__.py", regex_pattern='__version__ = "(.+)"', from_recipe_dir=True
) %}

package:
  name: dolfinx-nonlocal
  version: {{ source[1] }}

source:
  git_url: ..  # The last commit, and so neither .venv nor results.

build:
  noarch: python
  number: 0
  script: {{ PYTHON }} -m pip install . --no-deps --no-build-isolation
  entry_points:
    - dolfinx-nonlocal = dolfinx_nonlocal.cli.main:main

requirements:
  host:
    - python 3.12
    - pip
    - setuptools >=77
  run:
    - python >=3.12
    - fenics-dolfinx 0.11.*
    - petsc >=3.23 real_*
    - python-gmsh
    - numpy >=2
    - scipy >=1.13
    - numba >=0.60
    - matplotlib-base >=3.8
    - pillow >=10
    - meshio >=5.3.5
    - h5py
    - netcdf4
    - rainflow >=3
    - plotly >=6

test:
  source_files:
    - scripts/one-machine.sh
  commands:
    - dolfinx-nonlocal init plate
    - . scripts/one-machine.sh && mpirun -n 2 dolfinx-nonlocal run plate/case.toml
    - test -s plate/result.xdmf

about:
  summary: Nonlocal and peridynamic problems on real meshes, from surface conditions, with FEniCSx
  license: MIT
  license_file: LICENSE
