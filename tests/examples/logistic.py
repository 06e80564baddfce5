"""Logistic regression on small files: a minimum in closed form, the ways to save it, bad files and separable data."""

import math
import tempfile
import unittest
from pathlib import Path

from programs import BUILD, run

# The features never occur together. Without a penalty each fits the frequency of its labels: 2/3 and 1/4.
CLEAN = "+1 1:1\n+1 1:1\n-1 1:1\n+1 2:0.5\n-1 2:0.5\n-1 2:0.5\n-1 2:0.5\n"
OPTIMUM = -2 * math.log(2 / 3) - math.log(1 / 3) - math.log(1 / 4) - 3 * math.log(3 / 4)


def fit(content, *arguments, ranks=1):
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "data").write_bytes(content.encode() if isinstance(content, str) else content)
        return run(BUILD / "examples" / "logistic", "-file", "data", *arguments, ranks=ranks, cwd=folder)


class Logistic(unittest.TestCase):
    def test_ways_to_save(self):
        untidy = "# größe\n\n" + CLEAN.replace(" ", " \t").replace("\n", " # 3:1\n  \n") + "# end"
        for ranks, content in (
            (1, CLEAN.rstrip().replace("\n", "\r").replace("1:", "0:").replace("2:", "1:")),
            (3, untidy.replace("\n", "\r\n").encode("utf-8-sig")),
            (1, untidy.replace("-1", "0").replace("+1", "1.0").encode("utf-16")),
        ):
            with self.subTest(content=content):
                done = fit(content, "-lambda", 0, "-optimum", OPTIMUM, ranks=ranks)
                self.assertEqual(done.returncode, 0, done.stdout + done.stderr)
                self.assertIn("7 samples, 2 features", done.stdout)

    def test_wrong_answer_fails(self):
        self.assertEqual(fit(CLEAN, "-lambda", 0, "-optimum", OPTIMUM + 1e-6).returncode, 1)

    def test_bad_files(self):
        for ranks, content, words in (
            (3, "1 1:1\r\n\r\n0 1:1\r\n1 1:nan\r\n1 x\r\n", "data:4: the value in '1:nan' is not a finite number"),
            (2, "# nothing\n", "data: the file holds no samples"),
            (1, "1 1:1\n2 1:1\n", "data:2: the label '2' is not"),
            (1, "0 1:1\n-1 1:1\n", "data:2: the labels 0 and -1 both occur"),
            (1, "1 2:1 2:1\n", "data:1: the index 2 follows 2"),
            (1, "1 1:1 2", "data:1: expected INDEX:VALUE"),
            (1, "1 99999999999999999999:1\n", "data:1: the index in '99999999999999999999:1' is past the limit"),
            (1, "1 1:1\0 2:1\n", "data:1: the character 0x00"),
        ):
            with self.subTest(words=words):
                done = fit(content, ranks=ranks)
                lines = [line for line in done.stderr.splitlines() if line.startswith("logistic:") or "PETSC" in line]
                self.assertEqual((done.returncode, len(lines)), (2, 1), done.stderr)
                self.assertIn(words, lines[0])

    def test_separable(self):
        """All samples, with a rank that has none; and only those with a third feature."""
        apart = "1 1:1 2:0.3\n0 1:-1 2:1\n"
        for ranks, content in ((3, apart), (1, CLEAN + "1 1:-1 3:1\n")):
            done = fit(content, "-lambda", 0, ranks=ranks)
            self.assertEqual(done.returncode, 1, done.stderr)
            self.assertIn("no finite solution", done.stdout)
        self.assertEqual(fit(apart).returncode, 0)


if __name__ == "__main__":
    unittest.main()
