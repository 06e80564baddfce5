"""An installed copy, moved to another prefix, builds and runs an example through pkg-config and find_package."""

import os
import shlex
import shutil
import sys
import tempfile
import unittest
from pathlib import Path

from programs import BUILD, SOURCE, run

CMAKE, COMPILER, *FLAGS = filter(None, sys.argv[1:])
PROJECT = """cmake_minimum_required(VERSION 3.20)
project(host C)
find_package(proxsnes 0.1 REQUIRED)
add_executable(transport transport.c)
target_link_libraries(transport proxsnes::proxsnes)
"""


def succeed(*command, **keywords):
    process = run(*command, **keywords)
    assert process.returncode == 0, process.stdout + process.stderr
    return process.stdout


class Installed(unittest.TestCase):
    @classmethod
    def setUpClass(cls):
        cls.folder = Path(cls.enterClassContext(tempfile.TemporaryDirectory()))
        succeed(CMAKE, "--install", BUILD, "--prefix", cls.folder / "first")
        cls.prefix = (cls.folder / "first").rename(cls.folder / "moved")
        cls.source = shutil.copy(SOURCE / "examples" / "transport.c", cls.folder)

    def check_host(self, program):
        self.assertIn(str(self.prefix), succeed("ldd", program))
        self.assertIn("CONVERGED", succeed(program, "-da_grid_x", 20, "-da_grid_y", 20))

    def test_pkg_config(self):
        environment = {**os.environ, "PKG_CONFIG_PATH": str(self.prefix / "lib" / "pkgconfig")}
        flags = shlex.split(succeed("pkg-config", "--cflags", "--libs", "proxsnes", env=environment))
        succeed(COMPILER, *FLAGS, self.source, "-o", self.folder / "transport", *flags)
        self.check_host(self.folder / "transport")

    def test_find_package(self):
        (self.folder / "CMakeLists.txt").write_text(PROJECT)
        build = self.folder / "build"
        settings = {"PREFIX_PATH": self.prefix, "C_COMPILER": COMPILER, "C_FLAGS": " ".join(FLAGS)}
        succeed(CMAKE, "-S", self.folder, "-B", build, *(f"-DCMAKE_{name}={value}" for name, value in settings.items()))
        succeed(CMAKE, "--build", build)
        self.check_host(build / "transport")

    def test_command(self):
        matrix = self.folder / "a.mtx"
        matrix.write_text("%%MatrixMarket matrix coordinate real general\n2 2 3\n1 1 2\n2 1 -1\n2 2 2\n")
        self.assertIn(str(self.prefix), succeed("ldd", self.prefix / "bin" / "proxsnes"))
        succeed(self.prefix / "bin" / "proxsnes", matrix, "-snes_type", "vmnpm")


if __name__ == "__main__":
    unittest.main(argv=sys.argv[:1])
