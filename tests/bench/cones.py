"""Cone programs and frictional contact from the optional data, with proxmult and with Clarabel."""

import json
from pathlib import Path
from statistics import geometric_mean

from common import with_module_and_peer, write_table
from programs import LIBRARY, SHARED

PAGE, SCRIPT = "docs/benchmarks/constraints.md", Path(__file__).parent / "qp_peers" / "conic.py"
GROUPS = {
    "socp": "Everyday cone programs",
    "units": "The same in other units, and steel beads",
    "files": "Friction from simulations, associated",
    "piles": "Piles of 112 to 960 contacts",
    "large": "Piles of 3,312 and 9,537 contacts",
}


def row(title, cases):
    """Each case has, for both solvers, whether the answer is right, the steps and the seconds."""
    ratios = [ours[2] / theirs[2] for ours, theirs in cases]
    right = [sum(case[k][0] for case in cases) for k in range(2)]
    spread = f"{min(ratios):.2f} to {max(ratios):.2f}"
    return title, len(cases), *right, max(ours[1] for ours, _ in cases), f"{geometric_mean(ratios):.2f}", spread


def main():
    if not (SHARED / "suite" / "cones.py").exists():
        print(f"skipped: {SHARED / 'suite' / 'cones.py'} is absent")
        return
    python = with_module_and_peer("clarabel==0.11.1")

    def measure(group):
        return json.loads(python(SCRIPT, LIBRARY, SHARED / "suite", group))

    header = "Problems", "Count", "Right", "Right with Clarabel", "Most steps", "Over Clarabel's time", "Range"
    write_table(PAGE, "cones", header, [row(title, measure(group)) for group, title in GROUPS.items()])
    cases = measure("coulomb")
    names = "`solve_friction`", "Clarabel in a loop"
    rows = [(name, sum(case[k] for case in cases)) for k, name in enumerate(names)]
    write_table(PAGE, "coulomb", ("Solver", f"Solved, of {len(cases)}"), rows)


if __name__ == "__main__":
    main()
