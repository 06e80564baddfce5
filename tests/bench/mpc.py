"""Processor time for one QP of a control loop, with proxsnes.QP and with PIQP, each set up once."""

import json
from pathlib import Path

from common import with_module_and_peer, write_table

SCRIPT = Path(__file__).parent / "qp_peers" / "loop.py"


def main():
    python = with_module_and_peer("piqp==0.7.0")
    rows = []
    for masses, horizon in (1, 5), (3, 10), (6, 30):
        unknowns, ours, theirs = json.loads(python(SCRIPT, masses, horizon))
        rows.append((unknowns, f"{1e3 * ours:.2f}", f"{1e3 * theirs:.2f}", f"{ours / theirs:.1f}"))
    write_table("docs/benchmarks/constraints.md", "mpc", ("Unknowns", "`QP`, ms", "PIQP, ms", "Ratio"), rows)


if __name__ == "__main__":
    main()
