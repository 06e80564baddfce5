"""Processor time for one QP of a control loop, with proxsnes.QP and with PIQP, each set up once."""

import json
import os
from pathlib import Path

from common import output, write_table
from programs import BUILD

PYTHON, SCRIPT = BUILD / "module-peers" / "bin" / "python", Path(__file__).parent / "qp_peers" / "loop.py"


def main():
    if not PYTHON.exists():
        output("/usr/bin/python3", "-m", "venv", "--system-site-packages", PYTHON.parents[1])
        output(PYTHON, "-m", "pip", "install", "--quiet", "piqp==0.7.0")
    environment = {**os.environ, "PYTHONPATH": str(BUILD / "lib" / "python3" / "dist-packages")}
    rows = []
    for masses, horizon in (1, 5), (3, 10), (6, 30):
        unknowns, ours, theirs = json.loads(output(PYTHON, SCRIPT, masses, horizon, env=environment))
        rows.append((unknowns, f"{1e3 * ours:.2f}", f"{1e3 * theirs:.2f}", f"{ours / theirs:.1f}"))
    write_table("docs/benchmarks/constraints.md", "mpc", ("Unknowns", "`QP`, ms", "PIQP, ms", "Ratio"), rows)


if __name__ == "__main__":
    main()
