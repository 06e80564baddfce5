"""How many of the small public LPs and QPs proxmult gets right with each Krylov method and general preconditioner."""

import csv
import json

from common import output, write_table
from programs import COMMAND, SHARED

LARGEST, LIMIT = 20000, 5
SOLVERS = [("fgmres", "cholesky"), ("minres", "jacobi"), ("cg", "jacobi"), ("cg", "icc"), ("gmres", "ilu")]


def is_right(path, optimum, ksp, pc):
    options = "-ksp_type", ksp, "-pc_type", pc, "-snes_prox_time_limit", LIMIT, "-report", "-"
    report = json.loads(output(COMMAND, path, *options, statuses=(0, 1)))
    if report["status"] == "not_converged":
        return False
    if optimum == "infeasible":
        assert report["status"] == "infeasible", path
    else:
        assert report["status"] == "solved", path
        assert abs(report["objective"] - float(optimum)) <= 1e-5 * max(1, abs(float(optimum))), path
    return True


def main():
    files = [
        (table.with_name(row["file"]), row["optimum"])
        for table in sorted(SHARED.glob("data/[mq]ps/optima.csv"))
        for row in csv.DictReader(table.read_text().splitlines())
        if table.with_name(row["file"]).stat().st_size <= LARGEST
    ]
    if not files:
        print(f"skipped: there are no LPs or QPs in {SHARED / 'data'}")
        return
    rows = [(f"`{ksp}`", f"`{pc}`", sum(is_right(*file, ksp, pc) for file in files)) for ksp, pc in SOLVERS]
    write_table(
        "docs/benchmarks/constraints.md", "qp_krylov", ("`-ksp_type`", "`-pc_type`", f"Right, of {len(files)}"), rows
    )


if __name__ == "__main__":
    main()
