"""The reader refuses a bad file with its line and the cause, and never hands out a bad entry."""

import gzip
import math
import random
import unittest

from files import GENERAL, Case, array, binary_matrix, binary_vector, coordinate, nonzeros, pack

MATRIX = [[2, -1, 0], [0, 3, 0], [5, 0, 4]]
TEXT = coordinate(3, nonzeros(MATRIX)).encode()
BINARY = binary_matrix(MATRIX)
ONE_ENTRY = GENERAL + "2 2 1\n"

# The content, how the message goes on after the file's name, and words of the cause.
FAULTS = [
    ("", ":1: ", "empty"),
    ("2 2 1\n1 1 1\n", ":1: ", "expected %%MatrixMarket"),
    ("NAME  LP\nROWS\n", ":1: ", "MPS"),
    ("%%MatrixMarket matrix coordinate\n", ":1: ", "banner"),
    (coordinate(1, [], "complex general"), ":1: ", "complex"),
    (coordinate(1, [], "real lower"), ":1: ", "unknown symmetry 'lower'"),
    (array(1, 1, [1], "pattern general"), ":1: ", "pattern"),
    (GENERAL, ":1: ", "truncated"),
    (GENERAL + "2 2\n", ":2: ", "sizes"),
    (GENERAL + "%\n\n2 3 0\n", ":4: ", "not square"),
    (GENERAL + "0 0 0\n", ":2: ", "out of range"),
    (GENERAL + "2 2 -1\n", ":2: ", "out of range"),
    (GENERAL + "4294967298 4294967298 1\n", ":2: ", "2147483646"),
    (GENERAL + f"2 2 {10**30}\n", ":2: ", "2147483646"),
    (GENERAL + "2000000000 2000000000 1\n", ":2: ", "limit of 1000000 empty rows"),
    (array(100000, 100000, []), ":2: ", "past the limit"),
    (GENERAL + "2 2 2\n1 1 1\n", ":3: ", "after 1 of 2 entries"),
    (ONE_ENTRY + "1 1 1\n2 2 1\n", ":4: ", "more entries"),
    (ONE_ENTRY + "1 1", ":3: ", "truncated"),
    (ONE_ENTRY + "1 1 1 0\n", ":3: ", "too long"),
    (ONE_ENTRY + "0 1 1\n", ":3: ", "row index 0 is out of range"),
    (ONE_ENTRY + "1 3 1\n", ":3: ", "column index 3 is out of range"),
    (ONE_ENTRY + "1.5 1 1\n", ":3: ", "whole number"),
    (ONE_ENTRY + "1 1 -NaN\n", ":3: ", "is NaN"),
    ((ONE_ENTRY + "\n1 1 nan\n").replace("\n", "\r\n").encode("utf-16"), ":4: ", "is NaN"),
    (ONE_ENTRY + "1 1 Infinity\n", ":3: ", "infinite"),
    (ONE_ENTRY + "1 1 1e999\n", ":3: ", "overflows"),
    (ONE_ENTRY + "1 1 1,5\n", ":3: ", "decimal point"),
    (ONE_ENTRY + "1 1 0x10\n", ":3: ", "not a number"),
    (ONE_ENTRY + "1 1 1e\n", ":3: ", "not a number"),
    (ONE_ENTRY + "1 1 1\0\n", ":3: ", "zero byte"),
    (ONE_ENTRY + "1 1 " + "0" * 5000, ":3: ", "limit of 4096"),
    (coordinate(1, [(0, 0, 0.5)], "integer general"), ":3: ", "integers"),
    (coordinate(1, [(0, 0, 1)], "real skew-symmetric"), ":3: ", "diagonal"),
    (coordinate(2, [(0, 1, 1), (1, 0, 1)], "real symmetric"), ":4: ", "both sides"),
    (b"BZh91AY", ": ", "bzip2"),
    (gzip.compress(TEXT)[:-8] + bytes(8), ":", "corrupt"),
    (binary_vector([1, 2]), ": ", "not square"),
    (pack([1211216, 1, 1, 1, 1, 1], [1]), ": byte 20: ", "out of range"),
    (pack([1211216, 1, 1, 1, 1, 0], [math.nan]), ": byte 24: ", "NaN"),
    (pack([1211216, 1, 1, 1, 1, 0], [1, 2]), ": byte 32: ", "complex"),
    (pack([1211216, 2, 2, 2, 1, 0, 0], [1]), ": byte 24: ", "the header has 2"),
    (pack([1211216, 2**40, 2**40, 1], [], 8), ": byte 8: ", "out of range"),
]


class Malformed(Case):
    def test_line_and_cause(self):
        for (content, place, cause), fault in zip(FAULTS, self.read([row[0] for row in FAULTS]), strict=True):
            with self.subTest(content=content[:200]):
                self.assertIn(cause, fault)
                self.assertTrue(fault.startswith(place), fault)

    def test_vector_of_the_wrong_length(self):
        for fault in self.read([array(2, 1, [1, 2]), binary_vector([1, 2]), TEXT, BINARY], length=3):
            self.assertIn("a vector of length 3 is needed", fault)

    def test_every_truncation(self):
        wholes = (TEXT.rstrip(), TEXT.decode().rstrip().encode("utf-16"), BINARY, gzip.compress(TEXT))
        cuts = [whole[:k] for whole in (*wholes, gzip.compress(BINARY)) for k in range(len(whole))]
        for cut, result in zip(cuts, self.read(cuts), strict=True):
            self.assertIsInstance(result, str, cut)

    def test_random_damage(self):
        generator = random.Random(2)
        wholes = (TEXT, TEXT.decode().encode("utf-16"), BINARY, array(2, 2, [1, 2, 3], "real symmetric").encode())
        contents = []
        for _ in range(2000):
            content = bytearray(generator.choice(wholes))
            for _ in range(generator.randint(1, 2)):
                at = generator.randrange(len(content))
                new = generator.choices(b"0123456789 \n\r%+-.eD\0\xff\xd8\x7f", k=generator.randint(0, 2))
                content[at : at + generator.randint(0, 2)] = new
            contents.append(bytes(content))
        accepted = [result for result in self.read(contents) if not isinstance(result, str)]
        self.assertGreater(len(accepted), 50)
        for rows, entries in accepted:
            for i, j, value in entries:
                self.assertTrue(0 <= i < rows and 0 <= j < rows and math.isfinite(value))


if __name__ == "__main__":
    unittest.main()
