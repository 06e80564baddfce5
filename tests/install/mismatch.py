"""Loading the plug-in into another PETSc than it was built for is an error that says so.

PROXSNES_OTHER_BUILD names a build for another PETSc, and PROXSNES_DIFFERENCE a pattern for how the two differ.
"""

import os
import sys
import unittest
from pathlib import Path

from programs import BUILD, LIBRARY, run

APPLICATION = Path("tests/install/impostor")
OTHER = os.environ.get("PROXSNES_OTHER_BUILD")


class Mismatch(unittest.TestCase):
    def expect_refusal(self, process, pattern):
        self.assertEqual(process.returncode, 3, process.stderr)
        self.assertRegex(process.stderr, f"proxsnes was built for .*{pattern}.* Build proxsnes with the PETSC_DIR")
        self.assertNotIn("Caught signal", process.stderr)

    def load(self, lie, ranks=1):
        return run(BUILD / APPLICATION, "-dll_append", LIBRARY, ranks=ranks, env={**os.environ, "IMPOSTOR": lie})

    def test_another_patch_release_is_accepted(self):
        process = self.load("patch")
        self.assertEqual(process.returncode, 0, process.stderr)

    def test_pretended_differences(self):
        self.expect_refusal(self.load("release"), r"runs PETSc 3\.99")
        self.expect_refusal(self.load("indices"), "runs one with 16-bit indices")
        self.expect_refusal(self.load("scalars"), "runs one with COMPLEX scalars")

    @unittest.skipIf(os.environ.get("PROXSNES_SANITIZED"), "Python is not sanitized")
    def test_petsc_not_started(self):
        script = f"import ctypes; exit(3 if ctypes.CDLL({str(LIBRARY)!r}).ProxSNESInitializePackage() else 0)"
        self.expect_refusal(run(sys.executable, "-c", script), r"Call PetscInitialize\(\) first")

    @unittest.skipUnless(OTHER, "needs a second PETSc: see ci/hosts")
    def test_real_differences(self):
        for application, library in (BUILD, Path(OTHER)), (Path(OTHER), BUILD):
            with self.subTest(application=application):
                process = run(application / APPLICATION, "-dll_append", library / "lib" / LIBRARY.name)
                self.expect_refusal(process, os.environ["PROXSNES_DIFFERENCE"])


if __name__ == "__main__":
    unittest.main()
