"""UNTESTED: Spack has never run this file. It is written for Spack 1.0, and builds the checkout that it lies in."""

from pathlib import Path

from spack.package import depends_on, extends, license, variant, version
from spack_repo.builtin.build_systems.cmake import CMakePackage


class Proxsnes(CMakePackage):  # type: ignore[misc]
    """Proximal solvers for monotone problems in PETSc."""

    git = Path(__file__).resolve().parents[6].as_uri()

    license("BSD-2-Clause")
    version("main", branch="main")

    variant("libarchive", default=True, description="Read bzip2, xz, zstd, tar and zip files")
    variant("python", default=False, description="Make the Python module importable")

    depends_on("c", type="build")
    depends_on("cmake@3.22:", type="build")
    depends_on("pkgconfig", type="build")
    depends_on("petsc@3.18: +mpi +shared ~complex")
    depends_on("slepc")
    depends_on("mpi")
    depends_on("blas")
    depends_on("lapack")
    depends_on("zlib-api")
    depends_on("libarchive@3.3.3:", when="+libarchive")
    extends("python", when="+python")
    depends_on("python@3.10:", type=("build", "run"), when="+python")
    depends_on("py-petsc4py", type="run", when="+python")

    def cmake_args(self) -> list[str]:
        spec = self.spec
        arguments = [
            self.define("PROXSNES_TESTS", self.run_tests),
            self.define("PETSC_DIR", spec["petsc"].prefix),
            self.define("SLEPC_DIR", spec["slepc"].prefix),
            self.define("MPI_C_COMPILER", spec["mpi"].mpicc),
            self.define("CMAKE_DISABLE_FIND_PACKAGE_LibArchive", spec.satisfies("~libarchive")),
        ]
        if spec.satisfies("+python"):
            arguments.append(
                self.define("PROXSNES_PYTHONDIR", f"python{spec['python'].version.up_to(2)}/site-packages")
            )
        return arguments
