# For rattler-build. It packages this checkout, for the PETSc, MPI and Python of variants.yaml.
package:
  name: proxsnes
  version: 0.1.0

source:
  path: ../../..

build:
  script:
    - cmake -S . -B build-conda -G Ninja ${CMAKE_ARGS} -DCMAKE_INSTALL_PREFIX="$PREFIX" -DPETSC_DIR="$PREFIX"
      -DPROXSNES_TESTS=OFF -DPROXSNES_PYTHONDIR="${SP_DIR#"$PREFIX/lib/"}"
    - cmake --build build-conda --parallel "$CPU_COUNT"
    - cmake --install build-conda

requirements:
  build:
    - ${{ compiler("c") }}
    - ${{ stdlib("c") }}
    - cmake
    - ninja
    - pkg-config
  host:
    - petsc ${{ petsc }}.* real_*
    - slepc ${{ petsc }}.* real_*
    - ${{ mpi }}
    - libarchive
    - libblas * *netlib # whose names every other BLAS of conda-forge answers to
    - liblapack * *netlib
    - zlib
    - python
  run:
    - petsc4py
    - python

tests:
  - package_contents:
      bin: [proxsnes]
      include: [proxsnes.h, proxsnes/proxsnes.F90]
      site_packages: [proxsnes/py.typed]
  - files:
      source: [examples/budget.py, examples/transport.c]
    requirements:
      run: [c-compiler, pkg-config]
    script:
      - export OMPI_ALLOW_RUN_AS_ROOT=1 OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1 OMPI_MCA_pml=ob1 OMPI_MCA_btl=self,vader
      - export PRTE_MCA_rmaps_default_mapping_policy=:oversubscribe
      - proxsnes -version
      - mpiexec -n 2 python examples/budget.py
      - cc examples/transport.c -o transport $(pkg-config --cflags --libs proxsnes)
      - ./transport -da_grid_x 20 -da_grid_y 20

about:
  summary: Proximal solvers for monotone problems in PETSc
  license: BSD-2-Clause
  license_file: LICENSE
