"""pip installs the project for this Python's petsc4py, into a virtual environment that sees it.

pip fetches its build tools, so `ci/hosts pip` runs this and ctest does not.
"""

import importlib.util
import os
import shutil
import subprocess
import sys
import tempfile
import unittest
from pathlib import Path

SOURCE = Path(__file__).resolve().parents[2]
SCRIPT = """
import importlib.metadata
import sys
import proxsnes

proxsnes.load()
from petsc4py import PETSc

assert proxsnes.__file__.startswith(sys.prefix), proxsnes.__file__
assert proxsnes.__version__ == importlib.metadata.version("proxsnes")
PETSc.SNES().create().setType("proxnewton")
result = proxsnes.root(lambda x: x**3 - 8, [0.0], lambda x: 3 * x**2)
assert result.success and abs(result.x[0] - 2) < 1e-6, result
"""


class Pip(unittest.TestCase):
    def setUp(self):
        self.folder = Path(self.enterContext(tempfile.TemporaryDirectory()))
        self.bin = self.folder / "venv" / "bin"
        self.environment = {name: value for name, value in os.environ.items() if not name.endswith(("C_DIR", "_ARCH"))}
        self.environment["PATH"] = f"{self.bin}:{os.environ['PATH']}"
        self.succeed(sys.executable, "-m", "venv", self.bin.parent)
        # Unlike --system-site-packages, this also sees the packages of a Python that is itself a virtual one.
        (packages,) = self.bin.parent.glob("lib/python*/site-packages")
        self.application = packages / "application.pth"
        self.application.write_text("\n".join(path for path in sys.path if path.endswith("-packages")))

    def start(self, *command):
        keywords = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True, "timeout": 900}
        return subprocess.run(command, cwd=self.folder, env=self.environment, check=False, **keywords)

    def succeed(self, *command):
        process = self.start(*command)
        self.assertEqual(process.returncode, 0, process.stdout[-5000:])
        return process.stdout

    def check_installation(self, *what):
        self.succeed("pip", "install", *what)
        self.succeed("python", "-c", SCRIPT)
        self.assertIn(f"plug-in: {self.bin.parent}", self.succeed("proxsnes", "-version"))
        (self.folder / "a.mtx").write_text("%%MatrixMarket matrix coordinate real general\n2 2 2\n1 1 2\n2 2 2\n")
        self.succeed("mpiexec", "-n", "2", "proxsnes", "a.mtx", "-term", "cubic")
        self.assertEqual(self.start("proxsnes", "absent.mtx").returncode, 2)
        (package,) = self.bin.parent.glob("lib/python*/site-packages/proxsnes")
        self.assertTrue((package / "py.typed").exists())
        self.succeed("pip", "uninstall", "--yes", "proxsnes")
        self.assertEqual(list(self.bin.parent.rglob("*proxsnes*")), [])

    def test_folder(self):
        self.check_installation(SOURCE)

    def test_git_url(self):
        origin = self.folder / "origin"
        shutil.copytree(SOURCE, origin, ignore=shutil.ignore_patterns("build*", ".*", "*venv*"))
        git = "git", "-C", origin, "-c", "user.name=test", "-c", "user.email=", "-c", "commit.gpgsign=false"
        for step in ("init",), ("add", "."), ("commit", "--message=Publish"):
            self.succeed(*git, *step)
        self.check_installation(f"git+{origin.as_uri()}")

    def test_source_archive_and_wheel(self):
        self.succeed("pip", "install", "build")
        self.succeed("python", "-m", "build", "--outdir", self.folder, SOURCE)
        for ending in "whl", "tar.gz":
            (archive,) = self.folder.glob(f"proxsnes-*.{ending}")
            self.check_installation(archive)

    @unittest.skipUnless(importlib.util.find_spec("slepc4py"), "needs slepc4py")
    def test_beside_slepc4py(self):
        """Debian 12's, which comes with its FEniCS, has no get_config()."""
        self.check_installation(SOURCE)

    def test_broken_petsc4py(self):
        self.application.unlink()
        (self.application.parent / "petsc4py.py").write_text("raise ImportError('libmpi_is_gone')")
        for name in "CONDA_PREFIX", "VIRTUAL_ENV":
            self.environment.pop(name, None)
        process = self.start("pip", "install", SOURCE)
        self.assertNotEqual(process.returncode, 0)
        self.assertIn("ImportError: libmpi_is_gone", process.stdout)

    def test_without_petsc4py(self):
        self.application.unlink()
        for name in "CONDA_PREFIX", "VIRTUAL_ENV":
            self.environment.pop(name, None)
        process = self.start("pip", "install", SOURCE)
        self.assertNotEqual(process.returncode, 0)
        self.assertRegex(process.stdout, r"has\s+no\s+petsc4py")


if __name__ == "__main__":
    unittest.main()
