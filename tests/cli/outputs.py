"""Outputs are whole or absent, and the report is always JSON."""

import os
import resource
import shutil
import unittest

from files import NEWTON, Case, array, coordinate, parse_json, parse_vector, tridiagonal
from programs import COMMAND, run


class Outputs(Case):
    def setUp(self):
        super().setUp()
        self.write("A.mtx", coordinate(4, tridiagonal(4)))

    def test_failed_write_keeps_the_old_file(self):
        """A limit on file size fails a write part of the way through, as a full disk does."""
        self.write("A.mtx", coordinate(10000, tridiagonal(10000)))
        old = self.write("z.mtx", "old")

        def limit():
            resource.setrlimit(resource.RLIMIT_FSIZE, (100000, 100000))

        alone = {**os.environ, "OMPI_MCA_btl": "self"}  # shared memory is a file too
        if self.command("-version", preexec_fn=limit, env=alone).returncode:
            self.skipTest("this MPI cannot start under the limit")
        done = self.command("A.mtx", *NEWTON, "-solution", old, preexec_fn=limit, env=alone)
        self.assert_refused(done, "z.mtx: cannot write")
        self.assertEqual(old.read_text(), "old")
        self.assertEqual(sorted(os.listdir(self.folder)), ["A.mtx", "z.mtx"])

    def test_full_disk_on_several_ranks(self):
        """The disk is a file system of 64 kB that only this test's processes see."""
        self.write("A.mtx", coordinate(10000, tridiagonal(10000)))
        (self.folder / "disk").mkdir()
        mount = "mount -t tmpfs -o size=64k none disk"
        if not shutil.which("unshare") or run("unshare", "-rm", *mount.split(), cwd=self.folder).returncode:
            self.skipTest("cannot mount a file system")
        script = f'{mount} && echo old > disk/z && "$@"; status=$?; ls -A disk; cat disk/z; exit $status'
        job = os.environ["PROXSNES_MPIEXEC"], "-n", 2, COMMAND, "A.mtx", "-solution", "disk/z"
        done = run("unshare", "-rm", "sh", "-c", script, "sh", *job, cwd=self.folder)
        self.assert_refused(done, "disk/z: cannot write: No space left")
        self.assertEqual(done.stdout.split(), ["z", "old"])

    @unittest.skipUnless(os.path.exists("/dev/full"), "no /dev/full")
    def test_full_device_on_several_ranks(self):
        self.write("A.mtx", coordinate(1000, tridiagonal(1000)))
        self.assert_refused(self.command("A.mtx", *NEWTON, "-solution", "/dev/full", ranks=2), "No space left")

    def test_bad_paths_are_refused_before_the_solve(self):
        for arguments, words in (
            (("-solution", "absent/z.mtx"), "absent/z.mtx: cannot write"),
            (("-report", "./A.mtx"), "overwrite"),
            (("-solution", "out", "-report", "out"), "overwrite"),
        ):
            done = self.command("A.mtx", *NEWTON, "-snes_monitor", *arguments)
            self.assert_refused(done, words)
            self.assertEqual((done.stdout, os.listdir(self.folder)), ("", ["A.mtx"]))

    def test_link_and_permissions_are_kept(self):
        target = self.write("target", "old")
        target.chmod(0o640)
        (self.folder / "z.mtx").symlink_to("target")
        done = self.command("A.mtx", *NEWTON, "-solution", "z.mtx", "-report", "-", "-snes_tpyo")
        self.assert_near(parse_vector(target.read_text()), [1] * 4, 1e-7)
        self.assertEqual(target.stat().st_mode & 0o777, 0o640)
        self.assertEqual(parse_json(done.stdout)["status"], "solved")
        self.assertIn("z = (1, ..., 1) is a root", done.stderr)
        self.assertIn("-snes_tpyo was not used", done.stderr)

    def test_report_with_an_odd_name_and_an_infinite_residual(self):
        name = 'a "b"\\\n\t%s é'
        path = self.write(name + os.fsdecode(b"\xff"), coordinate(1, [(0, 0, 1)]))
        self.write("start.mtx", array(1, 1, [1e4]))
        report, _ = self.solve(path.name, "-term", "sinh", "-start", "start.mtx", *NEWTON, status=1)
        self.assertEqual((report["file"], report["residual"]), (name + "\ufffd", None))


if __name__ == "__main__":
    unittest.main()
