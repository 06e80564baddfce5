"""proxnewton solves every case of the petsc4py suite, with fewer linear solves than newtonls."""

import re
import sys
import unittest

from programs import LIBRARY, SHARED, require, require_petsc4py, run

RUNNER = require(SHARED / "suite" / "run.py")
require_petsc4py()


class Suite(unittest.TestCase):
    def test_every_case(self):
        process = run(sys.executable, RUNNER, LIBRARY, 16, 2, timeout=220)
        self.assertEqual(process.returncode, 0, process.stdout + process.stderr)
        self.assertLessEqual(float(re.search(r"linear solves x(\S+)", process.stdout)[1]), 0.8)


if __name__ == "__main__":
    unittest.main()
