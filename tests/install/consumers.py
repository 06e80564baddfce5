"""An installed copy, moved to another prefix, builds and runs an example through pkg-config and find_package.

PROXSNES_PREFIX names an installation to test in its place.
"""

import os
import re
import shlex
import shutil
import sys
import tempfile
import unittest
from pathlib import Path

from programs import BUILD, SOURCE, run, succeed

CMAKE, COMPILER, *FLAGS = filter(None, sys.argv[1:])
PROJECT = """cmake_minimum_required(VERSION 3.22)
project(application C)
find_package(proxsnes 0.1 REQUIRED)
add_executable(transport transport.c)
target_link_libraries(transport proxsnes::proxsnes)
"""


class Installed(unittest.TestCase):
    @classmethod
    def setUpClass(cls):
        cls.folder = Path(cls.enterClassContext(tempfile.TemporaryDirectory()))
        if "PROXSNES_PREFIX" in os.environ:
            cls.prefix = Path(os.environ["PROXSNES_PREFIX"])
        else:
            succeed(CMAKE, "--install", BUILD, "--prefix", cls.folder / "first")
            cls.prefix = (cls.folder / "first").rename(cls.folder / "moved")
        cls.source = shutil.copy(SOURCE / "examples" / "transport.c", cls.folder)

    def check_library(self, program):
        found = re.search(r"libproxsnes\.so => (\S+)", succeed("ldd", program))[1]
        self.assertTrue((self.prefix / "lib" / "libproxsnes.so").samefile(found), found)

    def check_application(self, program):
        self.check_library(program)
        self.assertIn("CONVERGED", succeed(program, "-da_grid_x", 20, "-da_grid_y", 20))

    def test_pkg_config(self):
        environment = {**os.environ, "PKG_CONFIG_PATH": str(self.prefix / "lib" / "pkgconfig")}
        flags = shlex.split(succeed("pkg-config", "--cflags", "--libs", "proxsnes", env=environment))
        succeed(COMPILER, *FLAGS, self.source, "-o", self.folder / "transport", *flags)
        self.check_application(self.folder / "transport")

    def test_find_package(self):
        (self.folder / "CMakeLists.txt").write_text(PROJECT)
        build = self.folder / "build"
        settings = {"PREFIX_PATH": self.prefix, "C_COMPILER": COMPILER, "C_FLAGS": " ".join(FLAGS)}
        succeed(CMAKE, "-S", self.folder, "-B", build, *(f"-DCMAKE_{name}={value}" for name, value in settings.items()))
        succeed(CMAKE, "--build", build)
        self.check_application(build / "transport")

    def test_command(self):
        matrix = self.folder / "a.mtx"
        matrix.write_text("%%MatrixMarket matrix coordinate real general\n2 2 3\n1 1 2\n2 1 -1\n2 2 2\n")
        self.check_library(self.prefix / "bin" / "proxsnes")
        succeed(self.prefix / "bin" / "proxsnes", matrix, "-snes_type", "vmnpm")

    def test_version_names_the_plug_in(self):
        plug_in = (self.prefix / "lib" / "libproxsnes.so").resolve()
        decoy = Path(shutil.copy(plug_in, self.enterContext(tempfile.TemporaryDirectory())))
        environment = {**os.environ, "LD_LIBRARY_PATH": f"{decoy.parent}:{os.environ.get('LD_LIBRARY_PATH', '')}"}
        self.assertIn(f"plug-in: {plug_in}\n", succeed(self.prefix / "bin" / "proxsnes", "-version", env=environment))

    def test_python_module(self):
        python = os.environ.get("PROXSNES_PYTHON", "/usr/bin/python3")
        if FLAGS or not shutil.which(python) or run(python, "-c", "import petsc4py").returncode:
            self.skipTest("needs petsc4py, and no sanitizer")
        packages = self.prefix / "lib" / "python3" / "dist-packages"
        script = "import proxsnes; from petsc4py import PETSc; proxsnes.load(); PETSc.SNES().create().setType('vmnpm')"
        succeed(python, "-c", script, env={**os.environ, "PYTHONPATH": str(packages)})
        self.assertTrue((packages / "proxsnes" / "py.typed").exists())


if __name__ == "__main__":
    unittest.main(argv=sys.argv[:1])
