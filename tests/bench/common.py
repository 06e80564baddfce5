"""What the benchmarks share: running and measuring programs, and writing tables into the docs.

A benchmark is a script NAME.py in this folder. Its table stands in a page between two lines

    <!-- begin NAME -->
    <!-- end NAME -->
"""

import math
import os
import re
import sys
import tempfile
from collections import namedtuple
from html import escape
from pathlib import Path

import tutorials
from programs import BUILD, SOURCE, run

DRIVERS = BUILD / "tests" / "bench"
EXAMPLES = BUILD / "examples"
Timing = namedtuple("Timing", "seconds steps memory own")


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


def with_module_and_peer(requirement):
    """Install a peer from PyPI beside Debian's petsc4py. Return a function that runs a script with both."""
    python = BUILD / "module-peers" / "bin" / "python"
    if not python.exists():
        output("/usr/bin/python3", "-m", "venv", "--system-site-packages", python.parents[1])
    output(python, "-m", "pip", "install", "--quiet", requirement)
    environment = {**os.environ, "PYTHONPATH": str(BUILD / "lib" / "python3" / "dist-packages")}
    return lambda *arguments: output(python, *arguments, env=environment)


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
    """Print a Markdown table, and put it between the markers of that name in a page of docs/benchmarks."""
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


def profiled(*command, limit=600):
    """Run a program. Return what it prints, its peak memory, its solve's seconds (0 if it passed the limit), and the
    part of those that went neither to the application's callbacks nor to the KSP."""
    foreign = {"SNESFunctionEval", "SNESJacobianEval", "KSPSolve", "KSPSetUp", "PCSetUp", "PCSetUpOnBlocks"}
    with tempfile.NamedTemporaryFile("r") as log:
        profile = ["-log_view", f":{log.name}:ascii_flamegraph"]
        text, memory = output_and_memory("timeout", limit, *command, *profile, statuses=(0, 1, 124))
        stacks = [(stack.split(";"), int(time)) for stack, time in (line.rsplit(None, 1) for line in log)]
    total = sum(time for stack, time in stacks if "SNESSolve" in stack)
    own = sum(time for stack, time in stacks if "SNESSolve" in stack and not foreign.intersection(stack))
    return text, memory, total / 1e6, own / max(total, 1)


def timed_tutorial(command, limit=600):
    """Profile a tutorial. Its steps are None if it failed or passed the limit."""
    text, memory, seconds, own = profiled(*tutorials.arguments(command), limit=limit)
    return Timing(seconds or limit, (seconds and tutorials.steps(text) or [None])[-1], memory, own)


def write_plot(path, x_title, x_ticks, y_title, y_ticks, curves):
    """Draw named lists of points as an SVG file. The x axis is logarithmic, and both span their ticks."""

    def place(x, y):
        across = math.log(x / x_ticks[0]) / math.log(x_ticks[-1] / x_ticks[0])
        return round(60 + 400 * across, 1), round(260 - 240 * (y - y_ticks[0]) / (y_ticks[-1] - y_ticks[0]), 1)

    def text(x, y, words, more=""):
        return f'<text x="{x}" y="{y}" {more}>{escape(str(words))}</text>'

    parts = ['<rect width="640" height="310" fill="white"/>', text(260, 300, x_title, 'text-anchor="middle"')]
    parts.append(text(-140, 18, y_title, 'text-anchor="middle" transform="rotate(-90)"'))
    for tick in x_ticks:
        x, _ = place(tick, 0)
        parts += [f'<path d="M{x} 20V260" stroke="#ddd"/>', text(x, 278, tick, 'text-anchor="middle"')]
    for tick in y_ticks:
        _, y = place(x_ticks[0], tick)
        parts += [f'<path d="M60 {y}H460" stroke="#ddd"/>', text(54, y + 4, tick, 'text-anchor="end"')]
    colours = "#0072b2", "#d55e00", "#009e73", "#cc79a7", "#555555"
    for k, (name, points) in enumerate(curves.items()):
        style = f'fill="none" stroke="{colours[k]}" stroke-width="2"'
        line = " ".join("{},{}".format(*place(*point)) for point in points)
        parts += [f'<polyline points="{line}" {style}/>', f'<path d="M475 {30 + 22 * k}h24" {style}/>']
        parts.append(text(505, 34 + 22 * k, name))
    opening = (
        '<svg xmlns="http://www.w3.org/2000/svg" width="640" height="310" font-family="sans-serif" font-size="13">'
    )
    (SOURCE / path).write_text("\n".join([opening, *parts, "</svg>\n"]))
