"""proxmult's elapsed time on several ranks, for large QPs with very sparse factors and with one that fills in."""

import json
from functools import partial

from common import best_of, output, write_table
from programs import COMMAND, SHARED

NAMES, RANKS = ("LISWET1", "LISWET2", "CONT-101"), (1, 2, 8)


def seconds(path, ranks):
    return json.loads(output(COMMAND, path, "-report", "-", ranks=ranks))["seconds"]


def main():
    rows = []
    for name in NAMES:
        path = SHARED / "data" / "qps" / f"{name}.QPS.gz"
        if not path.exists():
            print(f"skipped: {path} is absent")
            return
        times = best_of(3, {ranks: partial(seconds, path, ranks) for ranks in RANKS})
        rows.append((name, *(f"{time:.2f}" for time in times.values())))
    write_table("docs/benchmarks/constraints.md", "qp_ranks", ("Ranks", *RANKS), rows)


if __name__ == "__main__":
    main()
