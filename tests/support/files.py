"""What the command's tests share: writing input files, and reading back what the reader and the command make of them.

A matrix is a list of rows.
"""

import io
import json
import os
import struct
import tarfile
import tempfile
import unittest
import zipfile
from pathlib import Path

from programs import BUILD, COMMAND, run

GENERAL = "%%MatrixMarket matrix coordinate real general\n"
HAVE_LIBARCHIVE = os.environ.get("PROXSNES_HAVE_LIBARCHIVE") != ""
NEWTON = ("-snes_type", "newtonls")


def nonzeros(matrix):
    return [(i, j, value) for i, row in enumerate(matrix) for j, value in enumerate(row) if value]


def coordinate(n, entries, kind="real general"):
    lines = "".join(f"{i + 1} {j + 1} {value!r}\n" for i, j, value in entries)
    return f"%%MatrixMarket matrix coordinate {kind}\n{n} {n} {len(entries)}\n{lines}"


def array(rows, columns, values, kind="real general"):
    return f"%%MatrixMarket matrix array {kind}\n{rows} {columns}\n" + "".join(f"{value!r}\n" for value in values)


def tridiagonal(n):
    """The entries of a nonsymmetric matrix with a dominant diagonal."""
    return [(i, i + k, value) for i in range(n) for k, value in ((-1, -1.5), (0, 4), (1, -0.5)) if 0 <= i + k < n]


def pack(integers, values, width=4):
    return struct.pack(f">{len(integers)}{'i' if width == 4 else 'q'}{len(values)}d", *integers, *values)


def binary_matrix(matrix, width=4):
    n, entries = len(matrix), nonzeros(matrix)
    lengths = [sum(1 for value in row if value) for row in matrix]
    integers = [1211216, n, n, len(entries), *lengths, *(j for _, j, _ in entries)]
    return pack(integers, [value for _, _, value in entries], width)


def binary_vector(values, width=4):
    return pack([1211214, len(values)], values, width)


def tar(members):
    """Takes a dictionary or pairs. A member whose content is a name is a hard link."""
    with tarfile.open(fileobj=(data := io.BytesIO()), mode="w") as archive:
        for name, given in members.items() if isinstance(members, dict) else members:
            member, content = tarfile.TarInfo(name), given
            if isinstance(given, str):
                member.type, member.linkname, content = tarfile.LNKTYPE, given, b""
            member.size = len(content)
            archive.addfile(member, io.BytesIO(content))
    return data.getvalue()


def zipped(members):
    with zipfile.ZipFile(data := io.BytesIO(), "w") as archive:
        for name, content in members.items():
            archive.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED)
    return data.getvalue()


def zstd(content):
    """A frame with one block of up to 128 KiB, which is stored as it is: Python has no compressor."""
    return b"\x28\xb5\x2f\xfd\x00\x38" + (8 * len(content) + 1).to_bytes(3, "little") + content


def parse_vector(text):
    banner, sizes, *values = text.splitlines()
    assert banner == "%%MatrixMarket matrix array real general" and sizes == f"{len(values)} 1", text[:200]
    return [float(value) for value in values]


def parse_json(text):
    def refuse(word):
        raise ValueError(f"{word} is not JSON")

    return json.loads(text, parse_constant=refuse)


class Case(unittest.TestCase):
    """A test with a folder of its own."""

    def setUp(self):
        folder = tempfile.TemporaryDirectory()
        self.addCleanup(folder.cleanup)
        self.folder = Path(folder.name)

    def write(self, name, content):
        path = self.folder / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    def read(self, contents, length=0):
        """For each content, (rows, [(row, column, value)]) or the reader's fault without the file's name."""
        return self.read_files([self.write(str(k), content).name for k, content in enumerate(contents)], length)

    def read_files(self, names, length=0):
        done = run(BUILD / "tests" / "formats" / "entries", length, *names, cwd=self.folder)
        self.assertEqual((done.returncode, done.stderr), (0, ""))
        results = []
        for name, line in zip(names, done.stdout.split("\n")[:-1], strict=True):
            if "!" in line:
                results.append(line.partition("!")[2].removeprefix(name))
                continue
            rows, *rest = line.split()
            triples = zip(map(int, rest[::3]), map(int, rest[1::3]), map(float, rest[2::3]), strict=True)
            results.append((int(rows), list(triples)))
        return results

    def command(self, *arguments, **keywords):
        return run(COMMAND, *arguments, cwd=self.folder, **keywords)

    def solve(self, *arguments, status=0, **keywords):
        """Run the command, and return its report and its solution."""
        done = self.command(*arguments, "-report", "report.json", "-solution", "z.mtx", **keywords)
        self.assertEqual(done.returncode, status, done.stdout + done.stderr)
        report = parse_json((self.folder / "report.json").read_text(encoding="utf-8"))
        self.assertEqual(report["status"] == "solved", status == 0)
        return report, parse_vector((self.folder / "z.mtx").read_text())

    def assert_refused(self, done, words):
        """Exit status 2 and one line, beside the notice that mpiexec adds."""
        lines = done.stderr.splitlines()
        if done.args[0] != str(COMMAND):
            lines = [line for line in lines if line.startswith("proxsnes:") or "PETSC ERROR" in line]
        self.assertEqual((done.returncode, len(lines)), (2, 1), done.stderr)
        self.assertIn(words, lines[0])

    def assert_near(self, values, expected, tolerance):
        for k, (value, right) in enumerate(zip(values, expected, strict=True)):
            self.assertLessEqual(abs(value - right), tolerance, f"entry {k}")
