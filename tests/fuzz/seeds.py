"""seeds.py FOLDER writes small files of each format there for the fuzzer to start from, and a dictionary beside it."""

import gzip
import sys
from pathlib import Path

import files
import mps

MATRIX = [[2, -1, 0], [-1, 2, 0], [0, 0, 1]]
WORDS = (
    "NAME OBJSENSE OBJNAME MAX ROWS COLUMNS RHS RANGES BOUNDS QUADOBJ QMATRIX QSECTION ENDATA 'MARKER' 'INTORG' "
    "'INTEND' UP LO FX FR MI PL BV inf -1e30 1e308 1D-3 vector array pattern integer symmetric skew-symmetric"
)


def main(folder):
    texts = [mps.FIXED, mps.FREE, mps.changed("QUADOBJ\n", "QMATRIX\n x y 1\n"), mps.changed("NAME", "OBJSENSE\n MAX")]
    texts += [files.coordinate(3, files.nonzeros(MATRIX)), files.array(3, 1, [1, 2, 3])]
    texts += [files.coordinate(3, [(1, 0, 2)], "real symmetric"), files.array(2, 2, [1], "integer skew-symmetric")]
    seeds = [text.encode(code) for text in texts for code in ("utf-8", "utf-16")]
    seeds += [gzip.compress(text.encode()) for text in texts[3:5]]
    for width in (4, 8):
        seeds += [files.binary_matrix(MATRIX, width), files.binary_vector([1, 2, 3], width)]
        seeds += [files.pack([1211216, 2, 2, -1], [1, 2, 3, 4], width)]
    folder.mkdir(parents=True, exist_ok=True)
    for k, seed in enumerate(seeds):
        (folder / f"seed{k}").write_bytes(seed)
    folder.with_suffix(".dict").write_text("".join(f'"{word}"\n' for word in WORDS.split()))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
