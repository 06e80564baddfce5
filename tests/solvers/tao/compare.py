"""TAO's tutorials, unmodified, reach the same optimum with our types as with TAO's own. Runs those that are built."""

import os
import re
import sys
import tempfile
from pathlib import Path

from programs import BUILD, LIBRARY, run

# The tutorials' own tolerances are loose or zero. The two that fit a time-dependent model have inexact gradients.
TIGHT = "-tao_gatol 1e-7 -tao_grtol 0 -tao_max_it 500"
FIT = "-tao_gatol 1e-5 -tao_max_it 500"
UNCONSTRAINED, BOUND, CONSTRAINED = ("nls", "bnls"), ("tron", "bnls"), ("almm", "pdipm")
WITHOUT_HESSIAN = "nls -tao_mf_hessian -tao_nls_pc_type none", "bqnls"
CASES = [
    ("unconstrained_burgers_spectral", f"{FIT} -Tend 0.1", WITHOUT_HESSIAN),
    ("unconstrained_eptorsion1", TIGHT, UNCONSTRAINED),
    ("unconstrained_eptorsion2", TIGHT, UNCONSTRAINED),
    ("unconstrained_eptorsion3", TIGHT, BOUND),
    ("unconstrained_minsurf1", TIGHT, UNCONSTRAINED),
    ("unconstrained_minsurf2", TIGHT, UNCONSTRAINED),
    ("unconstrained_rosenbrock1", TIGHT, UNCONSTRAINED),
    ("unconstrained_rosenbrock2", "", UNCONSTRAINED),
    ("unconstrained_rosenbrock3", "", UNCONSTRAINED),
    (
        "unconstrained_spectraladjointassimilation",
        f"{FIT} -ts_adapt_dt_max 3e-3 -E 10 -N 8 -ncoeff 5",
        WITHOUT_HESSIAN,
    ),
    ("bound_jbearing2", f"{TIGHT} -mx 20 -my 20", BOUND),
    ("bound_plate2", f"{TIGHT} -mx 20 -my 20", BOUND),
    ("complementarity_blackscholes", "", ("ssils",)),
    ("complementarity_minsurf1", "", ("ssils",)),
    ("constrained_ex1", "-tao_gatol 1e-6 -tao_catol 1e-6 -tao_pdipm_kkt_shift_pd", CONSTRAINED),
    ("constrained_maros", "-tao_gatol 1e-7 -tao_catol 1e-7", ("ipm", *CONSTRAINED)),
]
PARALLEL = {"unconstrained_eptorsion2", "unconstrained_minsurf2", "bound_jbearing2", "bound_plate2", "constrained_ex1"}


def solve(name, solver, options, ranks=1):
    """Return the iterations of all solves, the last objective and the last solution; or None after a failure."""
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "HS21").symlink_to(Path(os.environ["PROXSNES_TUTORIALS"], "tao/constrained/tutorials/HS21"))
        view = "-tao_view_solution ::ascii_matlab" if name.startswith("complementarity") else ""
        arguments = f"-tao_type {solver} {options} {view} -tao_monitor -tao_converged_reason".split()
        process = run(BUILD / "tutorials" / f"tao_{name}", "-dll_append", LIBRARY, *arguments, ranks=ranks, cwd=folder)
    ends = re.findall(r"TAO.* solve (converged|did not converge) due to \w+ iterations? (\d+)", process.stdout)
    if process.returncode or not ends or ends[-1][0] != "converged":
        return None
    objective = float(re.findall(r"TAO, +Function value: ([^,]+),", process.stdout)[-1])
    solution = process.stdout.rpartition("[")[2].partition("]")[0].split() if view else []
    return sum(int(count) for _, count in ends), [objective, *map(float, solution)]


def agree(ours, theirs):
    """The monitor prints six digits."""
    return all(abs(a - b) <= 1e-6 + 2e-5 * abs(b) for a, b in zip(ours, theirs, strict=True))


built = [case for case in CASES if (BUILD / "tutorials" / f"tao_{case[0]}").exists()]
if not built:
    print("skipped: PETSc came without its tutorials")
    sys.exit(77)
for name, options, peers in built:
    kind = "proxmult" if name.startswith("constrained") else "proxnewton"
    ours, others = solve(name, kind, options), {peer: solve(name, peer, options) for peer in peers}
    counts = ", ".join(f"{peer.split()[0]} {found[0] if found else 'fails'}" for peer, found in others.items())
    print(f"{name}: {kind} {ours and ours[0]} iterations, f = {ours and ours[1][0]}; {counts}", flush=True)
    assert ours, f"{name}: {kind} failed"
    assert any(others.values()), f"{name}: there is nothing to compare with"
    assert all(agree(ours[1], found[1]) for found in others.values() if found), f"{name}: {ours} against {others}"
    if name in PARALLEL:
        parallel = solve(name, kind, options, ranks=2)
        assert parallel, f"{name}: {kind} failed on two ranks"
        assert agree(parallel[1], ours[1]), f"{name}: {parallel} on two ranks"
