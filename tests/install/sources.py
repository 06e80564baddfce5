"""Building from source inside another project, and against a PETSc that cannot work."""

import os
import re
import shutil
import tempfile
import unittest
from pathlib import Path

from programs import SOURCE, run

CMAKE = os.environ["PROXSNES_CMAKE"]
PROJECT = """cmake_minimum_required(VERSION 3.22)
project(application C)
include(FetchContent)
FetchContent_Declare(proxsnes GIT_REPOSITORY {url} GIT_TAG main)
FetchContent_MakeAvailable(proxsnes)
add_executable(transport transport.c)
target_link_libraries(transport proxsnes::proxsnes)
"""


class Sources(unittest.TestCase):
    def setUp(self):
        self.folder = Path(self.enterContext(tempfile.TemporaryDirectory()))

    def succeed(self, *command):
        process = run(*command, timeout=230)
        self.assertEqual(process.returncode, 0, process.stdout + process.stderr)
        return process.stdout

    def publish(self):
        """Return the URL of a repository of the files as they are now, committed or not."""
        origin = self.folder / "origin"
        for name in "ci", "include", "src":
            shutil.copytree(SOURCE / name, origin / name)
        for name in "CMakeLists.txt", "LICENSE":
            shutil.copy(SOURCE / name, origin)
        git = "git", "-C", origin, "-c", "user.name=test", "-c", "user.email=", "-c", "commit.gpgsign=false"
        self.succeed(*git, "init", "--initial-branch=main")
        self.succeed(*git, "add", ".")
        self.succeed(*git, "commit", "--message=Publish")
        return origin.as_uri()

    @unittest.skipUnless(shutil.which("git"), "needs git")
    def test_fetch_content(self):
        (self.folder / "CMakeLists.txt").write_text(PROJECT.format(url=self.publish()))
        shutil.copy(SOURCE / "examples" / "transport.c", self.folder)
        build = self.folder / "build"
        self.succeed("env", "-u", "CMAKE_BUILD_TYPE", CMAKE, "-S", self.folder, "-B", build)
        self.succeed(CMAKE, "--build", build, "--target", "transport")
        self.assertIn(str(build / "_deps"), self.succeed("ldd", build / "transport"))
        self.assertIn("CONVERGED", self.succeed(build / "transport", "-da_grid_x", 20, "-da_grid_y", 20))
        self.assertIn("CMAKE_BUILD_TYPE:STRING=\n", (build / "CMakeCache.txt").read_text(), "the application's choice")

    def test_petsc_inside_the_checkout(self):
        """As when pip has put it into a virtual environment there."""
        self.publish()
        origin, petsc = self.folder / "origin", self.folder / "origin" / "venv"
        (petsc / "lib" / "pkgconfig").mkdir(parents=True)
        shutil.copy(os.environ["PROXSNES_PETSCCONF"], petsc)
        release = os.environ["PROXSNES_PETSC_VERSION"]
        for name in "petsc.pc", "PETSc.pc":
            (petsc / "lib" / "pkgconfig" / name).write_text(
                f"prefix={petsc}\nName: PETSc\nDescription: inside\nVersion: {release}\nCflags: -I${{prefix}}\n"
            )
        self.succeed(CMAKE, "-S", origin, "-B", self.folder / "build", f"-DPETSC_DIR={petsc}", "-DPROXSNES_TESTS=OFF")
        self.assertIn(str(petsc), (self.folder / "build" / "proxsnes-config.cmake").read_text())

    def test_a_packager_s_library_folder(self):
        """Given without a type, it must not be taken as a path from the current folder."""
        for number, libdir in enumerate(["lib", "lib/x86_64-linux-gnu", "/opt/proxsnes/lib64"]):
            build, below = self.folder / str(number), libdir.removeprefix("/opt/proxsnes/")
            settings = "-DCMAKE_INSTALL_PREFIX=/opt/proxsnes", f"-DCMAKE_INSTALL_LIBDIR={libdir}"
            self.succeed(CMAKE, "-S", SOURCE, "-B", build, "-DPROXSNES_TESTS=OFF", *settings)
            script = (build / "cmake_install.cmake").read_text().replace("${CMAKE_INSTALL_PREFIX}", "/opt/proxsnes")
            self.assertIn(f'DESTINATION "/opt/proxsnes/{below}" TYPE SHARED_LIBRARY', script)
            self.assertIn(f"libdir=${{prefix}}/{below}\n", (build / "proxsnes.pc").read_text())

    def test_packages_have_the_project_s_version(self):
        files = "CMakeLists.txt", "pyproject.toml", "ci/packages/conda/recipe.yaml", "src/python/proxsnes/__init__.py"
        pattern = r'(?:proxsnes VERSION|\sversion =|\sversion:|__version__ =) "?([\d.]+)'
        self.assertEqual(len({re.search(pattern, (SOURCE / file).read_text())[1] for file in files}), 1)

    def test_advice_without_apt_or_petsc(self):
        (self.folder / "dirname").symlink_to(shutil.which("dirname"))
        (self.folder / "cat").symlink_to(shutil.which("cat"))
        for script in "demo", "test":
            environment = {"PATH": str(self.folder), "PROXSNES_JOBS": "1"}
            process = run(shutil.which("bash"), SOURCE / "ci" / script, env=environment)
            self.assertEqual(process.returncode, 2, process.stderr)
            self.assertRegex(process.stderr, r"^Missing: cc cmake pkg-config make PETSc\.(.*\n){4}$")

    def test_complex_petsc_is_refused(self):
        petsc = self.folder / "petsc"
        (petsc / "lib" / "pkgconfig").mkdir(parents=True)
        (petsc / "lib" / "pkgconfig" / "petsc.pc").write_text(
            f"prefix={petsc}\nName: PETSc\nDescription: complex\nVersion: 3.20.0\nCflags: -I${{prefix}}\n"
        )
        (petsc / "petscconf.h").write_text("#define PETSC_USE_COMPLEX 1\n")
        process = run(CMAKE, "-S", SOURCE, "-B", self.folder / "build", f"-DPETSC_DIR={petsc}")
        self.assertNotEqual(process.returncode, 0)
        self.assertIn("has complex scalars. proxsnes needs real ones", " ".join(process.stderr.split()))


if __name__ == "__main__":
    unittest.main()
