"""A callback that raises an error on one rank ends the job with the application's message, and does not hang."""

import tempfile
import unittest

from programs import BUILD, run


class OneRank(unittest.TestCase):
    def test_job_ends(self):
        """The message goes to a file, since MPICH's launcher drops what it has not passed on when a rank aborts."""
        for kind in "vmnpm", "proxnewton", "proxpoint", "proxmult":
            with self.subTest(kind=kind), tempfile.NamedTemporaryFile("r") as errors:
                command = BUILD / "tests/core/protocol/protocol", "-case", "ErrorOnOneRank", "-fail", kind
                process = run("sh", "-c", 'exec "$@" >>"$0" 2>&1', errors.name, *command, ranks=2, timeout=60)
                self.assertNotEqual(process.returncode, 0)
                self.assertIn("The application's own error", errors.read())


if __name__ == "__main__":
    unittest.main()
