"""A callback that raises an error on one rank ends the job with the host's message, and does not hang."""

import unittest

from programs import BUILD, run


class OneRank(unittest.TestCase):
    def test_job_ends(self):
        for kind in "vmnpm", "proxnewton", "proxpoint", "proxmult":
            with self.subTest(kind=kind):
                program = BUILD / "tests" / "host" / "protocol"
                process = run(program, "-case", "ErrorOnOneRank", "-fail", kind, ranks=2, timeout=60)
                self.assertNotEqual(process.returncode, 0)
                self.assertIn("The host's own error", process.stdout + process.stderr)


if __name__ == "__main__":
    unittest.main()
