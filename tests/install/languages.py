"""Programs in C++ and Fortran use an installed copy. Each test needs the compiler that PETSc names."""

import os
import re
import shlex
import shutil
import tempfile
import unittest
from pathlib import Path

from programs import BUILD, SOURCE, run, succeed

CMAKE, CXX, FORTRAN = (os.environ[f"PROXSNES_{name}"] for name in ("CMAKE", "CXX", "FORTRAN"))
HERE = Path(__file__).parent
LONG_LINES = "-ffree-line-length-none"  # for PETSc's macros, which hold the file's name
PROJECT = """cmake_minimum_required(VERSION 3.22)
project(application {language})
find_package(proxsnes 0.1 REQUIRED)
add_executable(application {sources})
target_link_libraries(application proxsnes::proxsnes)
"""


class Case(unittest.TestCase):
    def setUp(self):
        self.folder = Path(self.enterContext(tempfile.TemporaryDirectory()))
        self.prefix = self.folder / "prefix"
        succeed(CMAKE, "--install", BUILD, "--prefix", self.prefix)

    def pkg_config(self, *arguments):
        environment = {**os.environ, "PKG_CONFIG_PATH": str(self.prefix / "lib" / "pkgconfig")}
        return shlex.split(succeed("pkg-config", *arguments, "proxsnes", env=environment))

    def build_project(self, language, compiler, flags, sources):
        (self.folder / "CMakeLists.txt").write_text(PROJECT.format(language=language, sources=sources))
        build = self.folder / "build"
        settings = {"PREFIX_PATH": self.prefix, f"{language}_COMPILER": compiler, f"{language}_FLAGS": flags}
        succeed(CMAKE, "-S", self.folder, "-B", build, *(f"-DCMAKE_{name}={value}" for name, value in settings.items()))
        succeed(CMAKE, "--build", build)
        return build / "application"


def version(compiler):
    """Empty if there is none. An MPI wrapper may be there without its compiler."""
    process = run(compiler, "--version") if shutil.which(compiler) else None
    return process.stdout if process and process.returncode == 0 else ""


@unittest.skipUnless(version(CXX), "needs a C++ compiler")
class Cxx(Case):
    def test_project_in_cxx_alone(self):
        succeed(
            self.build_project("CXX", CXX, "-Wall -Wextra -Wpedantic -Werror", HERE / "application.cpp"), "-snes_fd"
        )


@unittest.skipUnless("GNU" in version(FORTRAN), "needs PETSc's Fortran modules, and gfortran")
class Fortran(Case):
    def compile(self, *arguments):
        succeed(FORTRAN, LONG_LINES, *self.pkg_config("--cflags"), *arguments, "-o", "application", cwd=self.folder)
        return self.folder / "application"

    def test_plug_in(self):
        application = self.compile(
            HERE / "application.F90", *(flag for flag in self.pkg_config("--libs") if flag != "-lproxsnes")
        )
        self.assertNotIn("libproxsnes", succeed("ldd", application))
        options = "-dll_append", self.prefix / "lib" / "libproxsnes.so", "-snes_type", "proxnewton"
        for ranks in 1, 2:
            self.assertIn("CONVERGED", succeed(application, *options, "-snes_converged_reason", ranks=ranks))

    def test_module(self):
        module = self.pkg_config("--variable=fortran_module")
        application = self.compile("-DUSE_MODULE", *module, HERE / "application.F90", *self.pkg_config("--libs"))
        for ranks in 1, 2:
            output = succeed(application, "-snes_type", "proxnewton", "-snes_converged_reason", ranks=ranks)
            self.assertIn("infeasible", output)

    def test_example_in_a_project_in_fortran_alone(self):
        sources = f"${{proxsnes_FORTRAN_MODULE}} {SOURCE}/examples/cable.F90"
        cable = self.build_project("Fortran", FORTRAN, LONG_LINES, sources)
        self.assertIn("The floor carries 0.50", succeed(cable, ranks=3))


class Copies(unittest.TestCase):
    def test_the_module_has_the_header_s_constants(self):
        header = re.sub(r"/\*.*?\*/", "", (SOURCE / "include/proxsnes/solvers.h").read_text(), flags=re.S)
        module = (SOURCE / "src/fortran/proxsnes.F90").read_text()
        for kind in "METRIC", "VERDICT":
            name = rf"SNES_PROX_{kind}_\w+"
            expected = [f"{constant} = {value}" for value, constant in enumerate(re.findall(name, header))]
            self.assertEqual(re.findall(rf"{name} = \d+", module), expected)


if __name__ == "__main__":
    unittest.main()
