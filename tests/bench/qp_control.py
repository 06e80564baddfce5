"""How the matrix-free control example grows, on 8 ranks."""

import re

from common import EXAMPLES, output_and_memory, write_table

RANKS, SIZES = 8, (17, 65, 105)


def main():
    rows, first = [], None
    for n in SIZES:
        text, memory = output_and_memory(EXAMPLES / "control", "-n", n, ranks=RANKS)
        print(text, memory, flush=True)
        steps, krylov, error = re.search(r"after (\d+) .* (\d+) Krylov iterations, error (\S+)", text).groups()
        first = first or (n**3, memory)
        growth = f"{(memory - first[1]) / (n**3 - first[0]):.0f}" if n**3 > first[0] else ""
        rows.append((f"{n**3:,}", steps, krylov, error, f"{memory / 2**20:.0f}", growth))
    header = (
        "Unknowns",
        "Steps",
        "CG iterations",
        "Largest error",
        "Memory of all ranks, MiB",
        "Bytes a further unknown",
    )
    write_table("docs/benchmarks/constraints.md", "qp_control", header, rows)


if __name__ == "__main__":
    main()
