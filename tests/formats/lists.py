"""A plain list of numbers reads the same however it is saved, and one that could mean two things is refused."""

import gzip
import itertools
import random
import unittest

from files import Case

VALUES = [1.5, -0.25, 3, 1234.5]
COLUMN = "1.5\n-0.25\n3\n1234.5\n"


class Lists(Case):
    def expect(self, values, contents):
        for content, result in zip(contents, self.read(contents, len(values)), strict=True):
            with self.subTest(content=content[:200]):
                self.assertEqual(result, (len(values), [(i, 0, value) for i, value in enumerate(values)]))

    def test_as_programs_save_it(self):
        self.expect(
            VALUES,
            [
                COLUMN.rstrip(),
                "# Created by Octave\n# name: b\n# rows: 4\n" + COLUMN + "\n\n# the end\n",
                "% MATLAB\n   1.5000000e+00  -2.5000000e-01   3.0000000e+00   1.2345000e+03\n",
                "1.5D+00 # first\n\n\u22122.5-001 % second\n+3. // third\n.12345E4\x1a",
                '2024 loads\n\n"Force\nin N"\n------\n' + COLUMN,
                ",0\n0,1.5\n1,-0.25\n2,3\n3,1234.5\n",
                '"","x"\n"1",1.5\n"2",-0.25\n"3",3\n"4",1234.5\n',
                'name,value\n7,1.5\n"a,""b",-0.25\ninf,3\n\'=c,1234.5\n',
                ",,\n,b,\n,1.5,\n,-0.25,\n,,\n,3,\n,1234.5,\n",
                "a,b,c,d\n1.5, -0.25, 3, 1234.5,\n",
                "sep=;\nLast;1,5;-0,25;3;1.234,5\n",
                "b\n1,5\n-0,25\n3\n1234,5\n",
                '"1,5","-0,25",3,"1234,5"\n',
                '1.5\n-0.25\n3\n"1,234.50"\n',
                gzip.compress(COLUMN.encode()),
            ],
        )

    def test_tables(self):
        """Each line is the header, and then a pattern with the count from 0, a name and the value."""
        forms = [
            ("", "{2} {1}"),
            ("", "{2},{1}"),
            ("load\tnode\n", "{2}\t{1} of the frame"),
            ("", "{1},{2},kN"),
            (",node,load\n", "{0},{1},{2}"),
            ("node;load;remark\n", "{1};{2};"),
            ("name,value,error\n", "{1},{2},0.25"),
            ("x y Value\n", "0.5 {0}.5 {2}"),
            ("value,id\n", "{2},1{0}"),
        ]
        lines = list(zip(range(4), ("a", "é", "x[1]", "_d"), VALUES, strict=True))
        self.expect(VALUES, [header + "\n".join(form.format(*line) for line in lines) for header, form in forms])
        self.expect([1.5, 2.5], ["1,5 a\n2,5 b\n", "1,5;a\n2,5;b\n"])

    def test_what_the_length_and_the_header_settle(self):
        self.expect([1, 5], ["1,5\n", "index,b\n0,1\n1,5\n", ",0\n0,1\n1,5\n"])
        self.expect([1.234, 5.678], ["1,234;5,678\n", "1.234\n5.678\n", "1.234,5.678"])
        self.expect([1.5, 2.5], ["1,5 2,5\n", "1,5;\n2,5;\n", '"1,5"\n"2,5"\n'])

    def test_random_dialects(self):
        """The long ones go past the preview, and their rows past the limit of a line."""
        generator = random.Random(3)
        for n in (3, 4000):
            values, contents = [generator.uniform(-9, 9) for _ in range(n)], []
            forms = itertools.product((",", ";", "\t", " ", " | ", "\u00a0"), ".,", ("column", "row", "labelled"))
            for separator, point, shape in forms:
                unclear = point == "," and (separator == "," or (shape == "labelled" and separator in " \u00a0"))
                quote = '"' if unclear or generator.random() < 0.2 else ""
                cells = [quote + repr(value).replace(".", point) + quote for value in values]
                lines = [separator.join(cells)] if shape == "row" else cells
                if shape == "labelled":
                    lines = [f"é{k}{separator}{cell}" for k, cell in enumerate(cells)]
                text = generator.choice(("\n", "\r\n", "\r")).join([generator.choice(("", "b", "# b")), *lines])
                contents.append(text.encode(generator.choice(("utf-8", "utf-8-sig", "utf-16"))))
            self.expect(values, contents)

    def test_header_longer_than_the_preview(self):
        rows = [f"unknown{k}" for k in range(9000)], [f"{k}.5" for k in range(9000)]
        contents = ["\n".join(separator.join(row) for row in rows) for separator in ",;\t"]
        self.expect([k + 0.5 for k in range(9000)], contents)

    def test_faults(self):
        cases = [
            ("1,5\n2,5\n3,5\n", ":1: the number is ambiguous: it is 5 or 1.5"),
            ("7\n1,234\n2\n", ":2: the number is ambiguous: it is 1.234 or 1234"),
            ("lower,upper\n0,5\n0,7\n0,9\n", "neither one column nor one row"),
            ("0.5 1.5\n1.5 2.5\n2.5 3.5\n", ":2: the numbers are neither one column nor one row"),
            ("1,\n,2\n3,\n", ":2: the numbers are neither"),
            ("1.5\n2,5\n3\n", ":2: the value '2,5' is not a number, or its comma is ambiguous"),
            ("1\n2\n", ":2: the file has 2 numbers, but a vector of length 3 is needed"),
            ("1x\n2\n3\n", "'1x' in line 1 was taken for a header"),
            ("node,load\n1,\n2,\n3,\n", "neither one column nor one row"),
            ("1,1.5\n2,(2.5)\n3,3.5\n", ":2: the value '(2.5)' is not a number"),
            ("0\n1\n2\n3\n", ":4: there are more numbers than the 3 that are needed; if the first is a header"),
            ("1,,2,3\n", ":1: cell 2 of the row is empty"),
            ("a,1\nb,\nc,3\n", ":2: expected a label and a number"),
            ("1\n#N/A\n2\n3\n", ":2: the value '#N/A' is not a number"),
            ("1\n2\n3\ntotal\n", ":4: the value 'total' is not a number"),
            ("1\n2\n5 %\n", ":3: the value '%' is not a number"),
            ("1\n2\n3-4\n", ":3: the value '3-4' is not a number"),
            ("nan\n1\n2\n3\n", ":1: the value 'nan' is NaN"),
            ("1\n-Inf\n2\n", ":2: the value '-Inf' is infinite"),
            ("1\n1e999\n2\n", ":2: the value '1e999' overflows"),
            ('1\n2\n"3\n', "ends inside quotation marks"),
            ("1\n2\n" + "3" * 5000, ":3: a cell is longer than the limit"),
            ("a,1.5,2\nb,2.5,3\nc,3.5,4\n", "keep one column, or give it the header 'value'"),
            ("1.5 a\n2.5\n3.5 c\n", ":2: expected a number and a label"),
            ("1.5,a\n2.5,b\n", "the file has 2 numbers"),
            ("1 %\n2 %\n3 %\n", "the value '%' is not a number"),
            ("1,$5\n2,$6\n3,$7\n", "the value '$5' is not a number"),
            ("1,(5)\n2,(6)\n3,(7)\n", "the value '(5)' is not a number"),
            ("1,#N/A\n2,#N/A\n3,#N/A\n", "the value '#N/A' is not a number"),
            ("name,value,unit\na,1,N\nb,2,5,N\nc,3,N\n", ":3: the line has 4 cells, and the header 3"),
            ("3 1\n1\n2\n3\n", "neither one column nor one row"),
        ]
        for (content, words), fault in zip(cases, self.read([content for content, _ in cases], 3), strict=True):
            with self.subTest(content=content[:200]):
                self.assertIn(words, fault)


if __name__ == "__main__":
    unittest.main()
