"""LPs and QPs, as they are and disguised: generated ones, and a hard sample of the public ones where those are present.

With the arguments "all [RANKS]", every public file.
"""

import csv
import gzip
import json
import sys
import tempfile
from itertools import chain
from pathlib import Path

import qps
from degenerate import planted
from programs import COMMAND, SHARED, petsc_has, run

SAMPLE = {"forplan", "e226", "sc205", "bore3d", "klein1", "box1", "cplex2", "QGFRDXPN", "QFFFFF80", "KSIP", "Q25FV47"}
UNDECIDED = () if petsc_has("MUMPS") else ("cplex2",)  # so barely infeasible that its proof needs pivoting


def verdict(path, program, optimum, folder, ranks):
    """What is wrong with the command's answer, or None."""
    options = ("-report", "-", "-solution", "x", "-multipliers", "y", "-snes_prox_time_limit", 60)
    done = run(COMMAND, path, *options, cwd=folder, ranks=ranks)
    if not done.stdout:
        return f"exit status {done.returncode}: {done.stderr}"
    report = json.loads(done.stdout)
    x, multipliers = ([float(line) for line in (folder / name).read_text().splitlines()[2:]] for name in "xy")
    if report["status"] != ("infeasible" if optimum is None else "solved"):
        return report["status"]
    if optimum is None:
        proved = qps.support(program, multipliers) < 0 and qps.dual_residual(program, [0] * len(x), multipliers) < 1e-6
        return None if proved else "a wrong certificate"
    objective, primal, _, _ = qps.judge(program, x, multipliers)
    good = abs(objective - optimum) <= 1e-6 * max(1, abs(optimum)) and primal <= 1e-9 * max(1e3, *map(abs, x))
    return None if good else f"objective {objective} for {optimum}, primal residual {primal}"


def generated(folder):
    """The name, the file, the program and its optimum. Every third gets two rows that contradict each other."""
    for seed in range(6):
        program, optimum = planted(100 + seed)
        for bounds in ((2, 3), (4, 5)) if seed % 3 == 2 else ():
            program.A += [(len(program.rows), j, 1) for j in range(3)]
            program.rows.append(bounds)
            optimum = None
        path = folder / "planted.mps.gz"
        path.write_bytes(gzip.compress(qps.text(program).encode()))
        yield f"planted{seed}", path, program, optimum


def public(everything):
    for index in sorted((SHARED / "data").resolve().glob("[mq]ps/optima.csv")):
        for row in csv.DictReader(index.read_text().splitlines()):
            stem, path = row["file"].split(".")[0], index.parent / row["file"]
            if everything or stem in SAMPLE:
                yield stem, path, qps.read(path), None if row["optimum"] == "infeasible" else float(row["optimum"])


def main(everything, ranks):
    failures = count = 0
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for stem, path, program, optimum in chain(generated(folder), public(everything)):
            other, factor = qps.disguised(program, stem, 2)
            (folder / "other.mps").write_text(qps.text(other))
            for case in (path, program, optimum), ("other.mps", other, optimum and factor * optimum):
                wrong = verdict(*case, folder, ranks)
                count += 1
                if wrong:
                    print(f"{stem} as {case[0]}: {wrong}", flush=True)
                    failures += not (stem in UNDECIDED and wrong == "not_converged")
    print(f"{count} runs")
    return failures > 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:2] == ["all"], int(sys.argv[2]) if sys.argv[2:] else 1))
