"""On the paper's problem, NPM and VMNPM take the iterations of an independent implementation in numpy."""

import importlib.util
import os
import sys
import unittest

from programs import BUILD, SHARED, require, run

sys.path.insert(0, str(require(SHARED / "suite" / "sketch.py").parent))
if not importlib.util.find_spec("scipy"):
    # Debian's scipy is for Debian's Python.
    system = require("/usr/bin/python3")
    if run(system, "-c", "import scipy").returncode:
        print("skipped: no scipy")
        sys.exit(77)
    os.execv(system, [system, *sys.argv])
numpy, problems, sketch = map(importlib.import_module, ("numpy", "problems", "sketch"))


class Paper(unittest.TestCase):
    def test_iterations(self):
        for start, sizes, ranks in (0, (100, 300), 1), (0.1, (100,), 1), (1, (100,), 3):
            options = ["-start", start, "-sizes", ",".join(map(str, sizes))]
            process = run(BUILD / "examples" / "paper", *options, ranks=ranks)
            self.assertEqual(process.returncode, 0, process.stdout + process.stderr)
            rows = [line.split("|") for line in process.stdout.splitlines() if line.lstrip()[:1].isdigit()]
            cases = [(which, n) for which in range(3) for n in sizes]
            for (which, n), row in zip(cases, rows, strict=True):
                F, J, _ = problems.paper(n, which)
                for triangular, cell in (False, row[1]), (True, row[2]):
                    with self.subTest(start=start, n=n, f=which + 1, triangular=triangular):
                        _, expected = sketch.vmnpm(F, J, numpy.full(n, float(start)), 1e-7, triangular)
                        self.assertAlmostEqual(int(cell.split()[0]), expected, delta=1)


if __name__ == "__main__":
    unittest.main()
