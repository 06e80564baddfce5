"""seeds.py FOLDER writes small files of each format there for the fuzzer to start from, and a dictionary beside it."""

import bz2
import gzip
import lzma
import sys
from pathlib import Path

import files
import mps

MATRIX = [[2, -1, 0], [-1, 2, 0], [0, 0, 1]]
WORDS = (
    "NAME OBJSENSE OBJNAME MAX ROWS COLUMNS RHS RANGES BOUNDS QUADOBJ QMATRIX QSECTION ENDATA 'MARKER' 'INTORG' "
    "'INTEND' UP LO FX FR MI PL BV inf -1e30 1e308 1D-3 vector array pattern integer symmetric skew-symmetric "
    "*SENSE:Maximize *RHS* name #N/A 1,234 1.234,5 nan ustar README .gz .md Maximize"
)


def main(folder):
    texts = [mps.FIXED, mps.FREE, mps.changed("QUADOBJ\n", "QMATRIX\n x y 1\n"), mps.changed("NAME", "OBJSENSE\n MAX")]
    texts += [files.coordinate(3, files.nonzeros(MATRIX)), files.array(3, 1, [1, 2, 3])]
    texts += [files.coordinate(3, [(1, 0, 2)], "real symmetric"), files.array(2, 2, [1], "integer skew-symmetric")]
    texts += [mps.GLPK + mps.FREE, mps.FREE.replace(" x", " *x"), "\\ a\nMinimize\n x\n", "# b\n1\n2.5\n-3e2\n"]
    texts += ["a;1,5;2;3", ',0\n0,"1,5"\n1,2\n2,3', "name,b\nx,1\n7,2\nz,3", "1 " * 2047 + "é 2"]
    seeds = [text.encode(code) for text in texts for code in ("utf-8", "utf-16")]
    seeds += [gzip.compress(text.encode()) for text in texts[3:5]]
    for content in texts[1].encode(), b"1\n2\n3\n", files.binary_matrix(MATRIX):
        seeds += [pack(content) for pack in (bz2.compress, lzma.compress, files.zstd)]
        for members in {"a": gzip.compress(content)}, {"a/a.mtx": content, "a/a_b.mtx": content}:
            seeds += [files.zipped(members), files.tar(members)[:3072], files.zstd(files.tar(members)[:3072])]
    seeds += [files.zstd(b"#" * 65500 + b"\n" + text.encode() * 9) for text in texts[-4:-1]]  # where the preview ends
    for width in (4, 8):
        seeds += [files.binary_matrix(MATRIX, width), files.binary_vector([1, 2, 3], width)]
        seeds += [files.pack([1211216, 2, 2, -1], [1, 2, 3, 4], width)]
    folder.mkdir(parents=True, exist_ok=True)
    for k, seed in enumerate(seeds):
        (folder / f"seed{k}").write_bytes(seed)
    folder.with_suffix(".dict").write_text("".join(f'"{word}"\n' for word in WORDS.split()))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
