"""Processor times on the Maros-Meszaros QPs with default options: proxmult's beside PIQP's, and with the factorizations
that PETSc offers in place of the library's."""

import json
import signal
from functools import partial

from common import best_of, output, write_table
from programs import COMMAND, SHARED
from qp import PEER_SCRIPT, PYTHON, SHIFT, geometric_mean, install_peers

LIMIT, ROUNDS, LONG = 10, 3, 0.3  # a run of more than LONG seconds is not repeated
PACKAGES = {"proxmult": None, "proxmult with PETSc's Cholesky": "petsc", "proxmult with MUMPS": "mumps"}


def with_proxmult(path, package):
    options = ["-snes_prox_time_limit", 2 * LIMIT, "-report", "-"]
    options += ["-pc_factor_mat_solver_type", package] if package else []
    report = json.loads(output(COMMAND, path, *options, statuses=(0, 1)))
    return min(report["processor_seconds"], LIMIT) if report["status"] == "solved" else LIMIT


def with_piqp(path):
    """Its answer is not checked."""
    text = output(PYTHON, PEER_SCRIPT, "piqp", path, 0, LIMIT, statuses=(0, -signal.SIGPROF))
    return json.loads(text.splitlines()[-1])[0] if text else LIMIT


def measure(path):
    measures = {name: partial(with_proxmult, path, package) for name, package in PACKAGES.items()}
    measures["PIQP"] = partial(with_piqp, path)
    first = best_of(1, measures)
    again = best_of(ROUNDS - 1, {name: measures[name] for name in measures if first[name] < LONG})
    times = {name: min(time, again.get(name, time)) for name, time in first.items()}
    print(path.name, *(f"{time:.5f}" for time in times.values()), flush=True)
    return times


def row(name, files):
    ratios = [times[name] / times["PIQP"] for times in files if max(times[name], times["PIQP"]) < LIMIT]
    shifted = geometric_mean([SHIFT + times[name] for times in files]) - SHIFT
    ended, spread = sum(times[name] < LIMIT for times in files), f"{min(ratios):.2f} to {max(ratios):.1f}"
    return name, ended, f"{geometric_mean(ratios):.2f}", spread, f"{shifted:.3f}"


def main():
    paths = sorted((SHARED / "data" / "qps").resolve().glob("*.QPS.gz"))
    if not paths:
        print(f"skipped: there are no QPS files in {SHARED / 'data' / 'qps'}")
        return
    install_peers(["piqp"])
    files = [measure(path) for path in paths]
    header = (
        "Solver",
        f"Within {LIMIT} s, of {len(paths)}",
        "Over PIQP's time, geometric mean",
        "Range",
        "Shifted mean, s",
    )
    write_table("docs/benchmarks/constraints.md", "qp_speed", header, [row(name, files) for name in files[0]])


if __name__ == "__main__":
    main()
