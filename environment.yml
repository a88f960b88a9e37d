# From the root of the checkout:  conda env create -f environment.yml && conda activate dolfinx-nonlocal
name: dolfinx-nonlocal
channels:
  - conda-forge
dependencies:
  - python>=3.12
  - fenics-dolfinx=0.11
  - mpich # or openmpi
  - petsc=*=real*
  - libblas=*=*openblas
  - python-gmsh
  - numba
  - scipy
  - matplotlib-base
  - meshio
  - h5py
  - netcdf4
  - rainflow
  - plotly
  - pip
  - pip:
      - .
