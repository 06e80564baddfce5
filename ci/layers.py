"""Checks the layout of src: the order of its folders, that nothing depends on itself, and who writes into a KSP.

A file depends on the headers that it includes, and on the files that define the names that it uses.
"""

import re
import sys
from collections.abc import Iterator
from graphlib import CycleError, TopologicalSorter
from pathlib import Path

Graph = dict[Path, set[Path]]

SOURCE = Path(__file__).resolve().parents[1] / "src"
LIBRARY = ["support", "linear", "core", "proximal", "constrained", "analysis", "solvers"]
PROGRAM = ["formats", "cli"]  # these see the library through its public header alone

COMMENT_OR_STRING = re.compile(r'/\*.*?\*/|"(?:\\.|[^"\\\n])*"|\'(?:\\.|[^\'\\])\'', re.DOTALL)
DEFINITION = re.compile(r"^(?!static|typedef|extern)\w[\w *]*[ *](\w+)(?:\([^;{]*\)\n\{|(?:\[\])? *=)", re.MULTILINE)
KSP_WRITE = re.compile(r"\b(?:KSP|PC)(?!Get)\w*(?:Set(?!Up\b)|Reset)\w*\(|\b(?:ksp|pc)->\w+ *=[^=]")

# Outside src/linear, only these files set up a KSP or a PC. Each is one that the library has created for itself.
OWN_KSP = {
    "analysis/sensitivity/solve.c",
    "analysis/spectrum/inverse.c",
    "analysis/spectrum/pencil.c",
    "constrained/system/solve.c",
    "core/system/linear.c",
    "proximal/metrics/user.c",
    "solvers/proxpoint/metric.c",
    "solvers/tao/tao.c",
    "solvers/vmnpm/model.c",
    "solvers/vmnpm/undamped.c",
}


def dependencies(texts: dict[Path, str], code: dict[Path, str]) -> Graph:
    graph = {file: set(map(Path, re.findall(r'#\s*include "(.*)"', text))) for file, text in texts.items()}
    for order in LIBRARY, PROGRAM:
        units = {file: text for file, text in code.items() if file.suffix == ".c" and file.parts[0] in order}
        home = {name: file for file, text in units.items() for name in DEFINITION.findall(text)}
        for file, text in units.items():
            names = set(re.findall(r"\w+", text)) - set(re.findall(r"^static [\w *]*?(\w+)\(", text, re.MULTILINE))
            graph[file] |= {home[name] for name in names & home.keys()} - {file}
    return graph


def allowed(user: Path, used: Path) -> bool:
    """A solver's room is its own, but for the files that lie beside those rooms."""
    order = PROGRAM if user.parts[0] in PROGRAM else LIBRARY
    if used.parts[0] not in order[: order.index(user.parts[0]) + 1]:
        return False
    return used.parts[0] != "solvers" or user.parent == used.parent or Path("solvers") in (user.parent, used.parent)


def rooms(files: Graph) -> Graph:
    """Without those of the solvers, which allowed() keeps apart."""
    graph: Graph = {}
    for user, used in files.items():
        if user.parts[0] != "solvers":
            graph.setdefault(user.parent, set()).update({file.parent for file in used} - {user.parent})
    return graph


def cycles(graph: Graph) -> Iterator[str]:
    try:
        TopologicalSorter(graph).prepare()
    except CycleError as error:
        yield "Each of these uses the next: " + ", ".join(map(str, reversed(error.args[1])))


def faults() -> Iterator[str]:
    texts = {file.relative_to(SOURCE): file.read_text() for file in sorted(SOURCE.rglob("*.[ch]"))}
    code = {file: COMMENT_OR_STRING.sub("", text) for file, text in texts.items()}
    graph = dependencies(texts, code)
    for user, used in graph.items():
        yield from (f"src/{user} must not use {file}" for file in sorted(used) if not allowed(user, file))
    yield from cycles(graph)
    yield from cycles(rooms(graph))
    for file, text in code.items():
        if file.parts[0] not in ("linear", *PROGRAM) and str(file) not in OWN_KSP and (write := KSP_WRITE.search(text)):
            yield f"src/{file} has {write[0]}; only linear/ksp writes into the application's KSP or PC"


if __name__ == "__main__":
    sys.exit("\n".join(faults()) or None)
