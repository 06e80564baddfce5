"""What the benchmarks share: running and measuring programs, and writing tables into the docs.

A benchmark is a script NAME.py in this folder. Its table stands in a page between two lines

    <!-- begin NAME -->
    <!-- end NAME -->
"""

import os
import re
import sys
import tempfile
from pathlib import Path

from programs import BUILD, SOURCE, run

DRIVERS = BUILD / "tests" / "bench"
EXAMPLES = BUILD / "examples"


def output(program, *arguments, ranks=1, timeout=1800, statuses=(0,), **keywords):
    """Return what a program prints. Any other exit status than these ends the benchmark."""
    process = run(program, *arguments, ranks=ranks, timeout=timeout, **keywords)
    if process.returncode not in statuses:
        sys.exit(f"{' '.join(process.args)} failed:\n{process.stdout}{process.stderr}")
    return process.stdout


def output_and_memory(program, *arguments, **keywords):
    """Return what a program prints, and the peak resident memory in bytes, summed over its ranks."""
    with tempfile.NamedTemporaryFile("r") as log:
        text = output("/usr/bin/time", "-q", "-a", "-o", log.name, "-f", "%M", program, *arguments, **keywords)
        return text, 1024 * sum(map(int, log))


def best_of(count, measures, key=None):
    """Call each function of a dict count times, and return a dict of their least results.

    The functions take turns, so that a busy spell of the machine hits them alike.
    """
    rounds = [{name: measure() for name, measure in measures.items()} for _ in range(count)]
    return {name: min((results[name] for results in rounds), key=key) for name in measures}


def machine():
    """The processor, for the line under a table."""
    info = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.*)", info.read_text()) if info.exists() else None
    return f"{model[1] if model else 'unknown processor'}, {os.cpu_count()} cores"


def write_table(page, name, header, rows):
    """Print a Markdown table, and put it between the markers of that name in a page such as "docs/vmnpm.md"."""
    lines = ["| " + " | ".join(map(str, row)) + " |" for row in (header, *rows)]
    lines.insert(1, "|" + "---|" * len(header))
    table = "\n".join(lines)
    print(table, end="\n\n", flush=True)
    path, begin, end = SOURCE / page, f"<!-- begin {name} -->", f"<!-- end {name} -->"
    before, _, rest = path.read_text().partition(begin)
    _, found, after = rest.partition(end)
    if not found:
        sys.exit(f"{page} lacks the lines {begin} and {end}")
    source = f"`ci/bench {Path(sys.argv[0]).stem}` on {machine()}."
    path.write_text(f"{before}{begin}\n{table}\n\n{source}\n{end}{after}")
