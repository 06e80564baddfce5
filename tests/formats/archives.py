"""A packed file reads like the plain one, the right member is taken, and damage is noticed."""

import bz2
import gzip
import io
import lzma
import unittest
import zipfile

from files import GENERAL, HAVE_LIBARCHIVE, Case, binary_matrix, coordinate, nonzeros, tar, zipped, zstd

MATRIX = [[2, -1, 0], [0, 3, 0], [5, 0, 4]]
TEXT = coordinate(3, nonzeros(MATRIX)).encode()
OTHER = coordinate(1, [(0, 0, 7)]).encode()
RIGHT = (3, nonzeros(MATRIX))


def packings(content):
    streams = [compress(content) for compress in (bz2.compress, lzma.compress, zstd)]
    return [*streams, zipped({"a": content}), gzip.compress(tar({"a": content}))]


def after_deletion():
    """A zip that still has the bytes of a member that its directory has dropped."""
    with zipfile.ZipFile(data := io.BytesIO(), "w") as archive:
        archive.writestr("e.mtx", OTHER)
        archive.writestr("new.mtx", TEXT)
        del archive.filelist[0]
    return data.getvalue()


class Plain(Case):
    def test_text_is_no_tar(self):
        contents = [TEXT.replace(b"\n", b"\n%" + b" " * k + b"mustard  \n", 1) for k in range(200, 220)]
        self.assertEqual(self.read(contents), [RIGHT] * len(contents))

    def test_joined_and_padded_gzip(self):
        contents = [gzip.compress(TEXT[:60]) + gzip.compress(TEXT[60:]) + bytes(9), gzip.compress(gzip.compress(TEXT))]
        self.assertEqual(self.read(contents), [RIGHT] * len(contents))


@unittest.skipIf(HAVE_LIBARCHIVE, "needs a build without libarchive")
class WithoutLibarchive(Case):
    def test_packings_are_refused_by_name(self):
        for name, fault in zip(["bzip2", "xz", "zstd", "zip", "tar"], self.read(packings(TEXT)), strict=True):
            self.assertIn(f"this is {name} data, and proxsnes was built without libarchive; unpack the file", fault)

    def test_gzip_is_read(self):
        self.assertEqual(self.read([gzip.compress(TEXT)]), [RIGHT])


@unittest.skipUnless(HAVE_LIBARCHIVE, "needs libarchive")
class Archives(Case):
    def test_packings(self):
        contents = [*packings(TEXT), *packings(binary_matrix(MATRIX)), *packings(gzip.compress(TEXT))]
        contents += [tar({"a": TEXT}), lzma.compress(tar({"a": TEXT})), zstd(tar({"a": TEXT}))]
        contents += [compress(TEXT[:60]) + compress(TEXT[60:]) for compress in (bz2.compress, lzma.compress, zstd)]
        contents += packings(TEXT.replace(b"\n", b"\n%" + b"long " * 20000 + b"\n", 1))
        self.assertEqual(self.read(contents), [RIGHT] * len(contents))

    def test_choice(self):
        suite = {"m.1/m.1_b.mtx": OTHER, "m.1/m.1.mtx": TEXT, "m.1/m.1_coord.mtx": OTHER}
        cases = [
            ("m.1.tar.gz", gzip.compress(tar(suite))),
            ("renamed.tar", tar(suite)),
            ("a.zip", zipped({"b/b.mtx": OTHER, "a.mtx.gz": gzip.compress(TEXT)})),
            ("b.zip", zipped({"README.txt": b"", "d/": b"", "d/Gauß.mtx": TEXT, "__MACOSX/d/._Gauß.mtx": b"\0"})),
            ("c.tar/d/é.mtx", tar({"./c.mtx": OTHER, "./d/é.mtx": TEXT})),
            ("d.zip/é.mtx", zipped({"è.mtx": OTHER, "é.mtx": TEXT})),
            ("e.zip", after_deletion()),
            ("updated.tar", tar([("x.mtx", OTHER), ("./x.mtx", TEXT)])),
            ("linked.tar/y", tar([("x", TEXT), ("y", "./x"), ("x", OTHER)])),
            ("twice.tar", tar([("x", TEXT), ("y", "x"), ("x", "x")])),
            ("f.zip.gz", gzip.compress(zipped({"x": TEXT}))),
        ]
        for path, content in cases:
            self.write(path.split("/")[0], content)
        self.assertEqual(self.read_files([path for path, _ in cases]), [RIGHT] * len(cases))

    def test_faults(self):
        blanks = bz2.compress(b" " * 2**23) * 100
        cases = [
            ("a.zip", zipped({"x.mtx": TEXT, "y.mtx": TEXT}), "give a.zip/MEMBER with one of: x.mtx, y.mtx"),
            ("b.tar", tar({f"{k:030}": TEXT for k in range(100)}), " and 88 more"),
            ("c.zip/y", zipped({"x": TEXT}), "does not hold exactly one such member; give c.zip/MEMBER with one of: x"),
            ("d.zip", zipped({"d/": b""}), "holds no file"),
            ("e.zip", zipped({"x": b""}), "/x:1: the file is empty"),
            ("f.bz2", bz2.compress(b""), ":1: the file is empty"),
            ("g.zip", zipped({"x": tar({"y": TEXT})}), "inside an archive"),
            ("h.mtx/x", TEXT, "Not a directory"),
            ("i.xlsx", zipped({"xl/workbook.xml": b"<"}), "save the sheet as CSV"),
            ("j.tar", tar({"x": (GENERAL + "4294967298 4294967298 1\n").encode()}), "/x:2: the number of rows"),
            ("k.xz", lzma.compress(TEXT + b"1" * 10**6), "the line is longer than the limit"),
            ("l.bz2", bz2.compress(TEXT) + blanks, "what is unpacked is past the limit"),
            ("m.tar.bz2", bz2.compress(tar({"x": b" " * 2**17})[:1024]) + bz2.compress(b""), "cannot unpack"),
            ("n.tar.gz", gzip.compress(tar({"x": TEXT}) + bytes(2**18))[:-8] + bytes(8), "corrupt"),
            ("o.tar", tar({"x": "y"}), "x is a link to a file that the archive lacks"),
            ("p.zip", zipped({"x": TEXT})[:-30], "the zip's directory is truncated"),
        ]
        for path, content, _ in cases:
            self.write(path.split("/")[0], content)
        for (path, _, words), fault in zip(cases, self.read_files([case[0] for case in cases]), strict=True):
            with self.subTest(path=path):
                self.assertIn(words, fault)

    def test_damaged_gzip_inside(self):
        damaged = gzip.compress(TEXT, 0).replace(b"2 2 3", b"2 2 4")
        for fault in self.read([*packings(damaged), gzip.compress(damaged)]):
            self.assertIn("the gzip data is corrupt", fault)

    def test_damage_is_noticed_or_harmless(self):
        """The zstd frames here have no checksum, so they are only cut."""
        wholes = packings(TEXT)
        contents = [whole[:k] for whole in wholes for k in range(len(whole))]
        wholes.remove(zstd(TEXT))
        contents += [whole[:k] + bytes([whole[k] ^ 4]) + whole[k + 1 :] for whole in wholes for k in range(len(whole))]
        for content, result in zip(contents, self.read(contents), strict=True):
            self.assertTrue(isinstance(result, str) or result == RIGHT, content)


if __name__ == "__main__":
    unittest.main()
