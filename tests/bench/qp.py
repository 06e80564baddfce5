"""The Maros-Meszaros QPs with proxmult, PIQP, ProxQP and OSQP, all judged by qps.judge().

Each of the peers' many failures takes PROXSNES_QP_LIMIT seconds, by default 10. Their results
are kept in build/qp-peers-LIMIT.json, so that a run can be resumed; delete that file to measure them again.
"""

import json
import math
import os
import signal
import sys
import tempfile
from pathlib import Path

import qps
from common import output, write_table
from programs import BUILD, COMMAND, SHARED, run

TOLERANCE, LIMIT, SHIFT = 1e-6, int(os.environ.get("PROXSNES_QP_LIMIT", "10")), 10
PEERS = {"piqp": ("PIQP", "0.7.0"), "proxsuite": ("ProxQP", "0.8.0"), "osqp": ("OSQP", "1.1.3")}
PEER_SCRIPT = Path(__file__).parent / "qp_peers" / "solve.py"
PYTHON, KEPT = BUILD / "peers" / "bin" / "python", BUILD / f"qp-peers-{LIMIT}.json"


def judged(path, seconds, x, multipliers):
    """The time if the answer passes, and otherwise None."""
    return seconds if seconds <= LIMIT and max(qps.judge(qps.read(path), x, multipliers)[1:]) < TOLERANCE else None


def with_peer(peer, path):
    done = run(PYTHON, PEER_SCRIPT, peer, path, TOLERANCE, LIMIT, timeout=30 * LIMIT)
    if done.returncode not in (0, -signal.SIGPROF):
        sys.exit(f"{peer} failed on {path}:\n{done.stderr}")
    return None if done.returncode else judged(path, *json.loads(done.stdout.splitlines()[-1]))


def with_proxmult(path):
    with tempfile.TemporaryDirectory() as folder:
        options = f"-snes_atol {TOLERANCE} -snes_rtol 0 -snes_prox_time_limit {20 * LIMIT}"
        options += " -solution x -multipliers y -report -"
        report = json.loads(run(COMMAND, path, *options.split(), cwd=folder, timeout=30 * LIMIT).stdout)
        x, multipliers = ([float(line) for line in Path(folder, name).read_text().splitlines()[2:]] for name in "xy")
    return judged(path, report["processor_seconds"], x, multipliers)


def install_peers(peers):
    if not PYTHON.exists():
        output(sys.executable, "-m", "venv", PYTHON.parents[1])
    output(PYTHON, "-m", "pip", "install", "scipy", *(f"{peer}=={PEERS[peer][1]}" for peer in peers))


def peer_times(paths):
    install_peers(PEERS)
    kept = json.loads(KEPT.read_text()) if KEPT.exists() else {}
    for peer in PEERS:
        times = kept.setdefault(peer, {})
        for path in paths:
            if path.name not in times:
                times[path.name] = with_peer(peer, path)
                KEPT.write_text(json.dumps(kept))
    return {" ".join(PEERS[peer]): [kept[peer][path.name] for path in paths] for peer in PEERS}


def geometric_mean(values):
    return math.exp(sum(map(math.log, values)) / len(values))


def shifted_mean(times):
    return geometric_mean([SHIFT + (LIMIT if time is None else time) for time in times]) - SHIFT


def main():
    paths = sorted((SHARED / "data" / "qps").resolve().glob("*.QPS.gz"))
    if not paths:
        print(f"skipped: there are no QPS files in {SHARED / 'data' / 'qps'}")
        return
    peers = peer_times(paths)
    ours, piqp = [with_proxmult(path) for path in paths], next(iter(peers.values()))
    rows = []
    for name, times in {"proxmult": ours, **peers}.items():
        print(
            name,
            "fails on",
            *(path.name.split(".")[0] for path, time in zip(paths, times, strict=True) if time is None),
        )
        mean = shifted_mean(times)
        rows.append(
            (
                name,
                sum(time is not None for time in times),
                f"{mean:.2f}",
                f"{mean / shifted_mean(piqp):.2f}",
            )
        )
    header = (
        "Solver",
        f"Solved in {LIMIT} s, of {len(paths)}",
        "Shifted geometric mean, s",
        "Ratio to PIQP",
    )
    write_table("docs/benchmarks/constraints.md", "qp", header, rows)


if __name__ == "__main__":
    main()
