"""conic.py LIBRARY SUITE GROUP prints, as JSON, our result and Clarabel's for a group of SUITE/cones.py."""

import importlib
import json
import sys
from functools import partial

import numpy as np

ROUNDS, LONG = 5, 0.5  # a run of more than LONG seconds is not repeated


def timed(suite, solvers):
    """Whether each is right, its steps, and its least time. The solvers take turns."""
    rounds = [[solve() for solve in solvers]]
    while len(rounds) < ROUNDS and max(answer.seconds for answer, _ in rounds[-1]) < LONG:
        rounds.append([solve() for solve in solvers])
    return [
        (bool(answer.claimed and error <= suite.TOLERANCE), answer.steps, min(runs[k][0].seconds for runs in rounds))
        for k, (answer, error) in enumerate(rounds[0])
    ]


def coulomb(suite, contact):
    """Whether each has solved it. The suite's forces are scaled so that their cones are the standard one."""
    forces = suite.proxsnes.solve_friction(contact.W, contact.q, contact.mu).x
    scale = contact.D.diagonal()
    ours = contact.coulomb_error(forces / np.where(scale > 0, scale, 1))
    _, theirs = suite.coulomb(contact, partial(suite.by_clarabel, tolerance=1e-11))
    return [bool(error <= suite.TOLERANCE) for error in (ours, theirs)]


def main(folder, group):
    sys.path.insert(0, folder)
    suite = importlib.import_module("cones")
    suite.ARGS.limit = 600
    if group == "coulomb":
        results = [coulomb(suite, contact) for contact in (*dict(suite.stored()).values(), suite.pile(4))]
    else:
        results = [timed(suite, (ours["proxmult"], theirs)) for _, ours, theirs in suite.GROUPS[group]()]
    print(json.dumps(results))


if __name__ == "__main__":
    main(*sys.argv[2:])
