"""proxnewton solves every case of the petsc4py suite, with fewer linear solves than newtonls."""

import re
import sys
import unittest

from programs import BUILD, LIBRARY, SHARED, require, run

RUNNER, PYTHON = require(SHARED / "suite" / "run.py"), require("/usr/bin/python3")
CACHE = (BUILD / "CMakeCache.txt").read_text()
if (
    "PROXSNES_SANITIZE:BOOL=ON" in CACHE
    or "petscdir" not in CACHE
    or run(PYTHON, "-c", "import petsc4py, scipy").returncode
):
    print("skipped: it needs Debian's PETSc, petsc4py and scipy, and a library without sanitizers")
    sys.exit(77)


class Suite(unittest.TestCase):
    def test_every_case(self):
        process = run(PYTHON, RUNNER, LIBRARY, 16, 2, timeout=220)
        self.assertEqual(process.returncode, 0, process.stdout + process.stderr)
        self.assertLessEqual(float(re.search(r"linear solves x(\S+)", process.stdout)[1]), 0.8)


if __name__ == "__main__":
    unittest.main()
