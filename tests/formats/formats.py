"""Every way of saving a matrix reads as the same matrix."""

import gzip
import random
import unittest

from files import GENERAL, Case, array, binary_matrix, binary_vector, coordinate, nonzeros, pack

MATRIX = [[2.5, -1.25, 0], [0, 1e-100, 0], [500, 0, -4]]
TEXT = coordinate(3, nonzeros(MATRIX))


class Formats(Case):
    def expect(self, matrix, contents, length=0):
        for content, result in zip(contents, self.read(contents, length), strict=True):
            with self.subTest(content=content[:200]):
                self.assertNotIsInstance(result, str)
                rows, entries = result
                sums = [[0] * (1 if length else rows) for _ in range(rows)]
                for i, j, value in entries:
                    sums[i][j] += value
                self.assertEqual(sums, matrix)

    def test_header_forms_of_random_matrices(self):
        generator = random.Random(1)
        for n in (1, 2, 5, 9):
            for symmetry, mirror in (("general", 0), ("symmetric", 1), ("hermitian", 1), ("skew-symmetric", -1)):
                places = [(i, j) for j in range(n) for i in range(n) if not mirror or i >= j + (mirror < 0)]
                matrix = [[0] * n for _ in range(n)]
                for i, j in places:
                    matrix[i][j] = generator.randint(-3, 3)
                    if mirror:
                        matrix[j][i] = mirror * matrix[i][j]
                listed = [(i, j, matrix[i][j]) for i, j in places]
                contents = [binary_matrix(matrix, width) for width in (4, 8)]
                contents.append(pack([1211216, n, n, -1], sum(matrix, [])))
                for kind in (f"{field} {symmetry}" for field in ("real", "double", "integer")):
                    contents.append(array(n, n, [value for _, _, value in listed], kind))
                    contents.append(coordinate(n, generator.sample(listed, len(listed)), kind))
                    contents.append(coordinate(n, [(j, i, matrix[j][i]) for i, j in places], kind))
                self.expect(matrix, contents)

    def test_pattern(self):
        banner = "%%MatrixMarket matrix coordinate pattern "
        self.expect(
            [[1, 1], [1, 0]], [banner + "symmetric\n2 2 2\n1 1\n2 1\n", banner + "general\n2 2 3\n1 1\n2 1\n1 2"]
        )

    def test_encodings_and_line_ends(self):
        text = TEXT.replace("\n", "\n% Gauß \U0001d465\n", 1)
        contents = [
            (mark + text.replace("\n", end)).encode(encoding)
            for encoding in ("utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be")
            for mark in ("", "\ufeff")
            for end in ("\n", "\r\n", "\r")
        ]
        contents += [text.encode("cp1252", "replace"), binary_matrix(MATRIX)]
        self.expect(MATRIX, contents + [gzip.compress(content) for content in contents])

    def test_layout(self):
        self.expect(
            MATRIX,
            [
                TEXT.upper(),
                TEXT.lower(),
                TEXT.rstrip(),
                TEXT + "\x1a",
                TEXT.replace(" ", "\t"),
                TEXT.replace(" ", "\u00a0").replace(" -", " \u2212"),
                "\n" + TEXT.replace("\n", "  \n\n \t\n  "),
                "% a title\n" + TEXT.replace("\n", " % a remark\n"),
                TEXT.replace("\n", "\n%" + "long " * 30000 + "\n", 1),
                gzip.compress(TEXT[:60].encode()) + gzip.compress(TEXT[60:].encode()),
            ],
        )

    def test_numbers(self):
        spellings = ["-1.5D+2", "-1.5d2", "-.15E3", "-150.", "-1.5+002", "-15000-2", "-1.5Q2", "-000150"]
        self.expect([[-150]], [f"{GENERAL}1 1 1\n+1 1.0e0 {spelling}\n" for spelling in spellings])

    def test_repeated_entries_add_up(self):
        self.expect([[0, 3], [3, 0]], [coordinate(2, [(1, 0, 1), (1, 0, 2)], "real symmetric")])

    def test_vectors(self):
        values = [1.5, 0, -2]
        contents = [
            array(3, 1, values),
            array(1, 3, values),
            GENERAL + "3 1 2\n3 1 -2\n1 1 1.5\n",
            "%%MatrixMarket vector array real general\n3\n1.5\n0\n-2\n",
            "%%MatrixMarket vector coordinate real general\n3 2\n1 1.5\n3 -2\n",
            binary_vector(values),
            binary_vector(values, 8),
            binary_matrix(MATRIX) + binary_vector(values),
        ]
        self.expect([[value] for value in values], contents, length=3)


if __name__ == "__main__":
    unittest.main()
