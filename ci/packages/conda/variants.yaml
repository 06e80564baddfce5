# The PETSc of conda-forge's FEniCSx 0.11. Each further entry makes another package.
petsc: ["3.25"]
mpi: [openmpi]
python: ["3.13"]
c_compiler: [gcc]
c_stdlib: [sysroot]
c_stdlib_version: ["2.28"]
