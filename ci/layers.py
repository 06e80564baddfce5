"""Checks that each folder of src includes only those before it, and that no headers include each other."""

import re
import sys
from graphlib import CycleError, TopologicalSorter
from pathlib import Path

SOURCE = Path(__file__).resolve().parents[1] / "src"
SUPPORT = {"compat", "composed", "rows", "sums"}  # the files of host that know no SNES
LIBRARY = [
    "support",
    "linear/multilevel",
    "linear/ksp",
    "host",
    "shift",
    "sweep",
    "geometry",
    "proximal",
    "interior",
    "sensitivity",
    "spectrum",
    "solvers",
]
PROGRAM = ["formats", "cli"]  # these see the library through its public header alone


def layer(file: Path) -> str:
    if file.parts[0] == "host" and file.stem in SUPPORT:
        return "support"
    if file.parts[0] == "core":
        return "host"
    return room if (room := "/".join(file.parts[:2])) in LIBRARY else file.parts[0]


def allowed(user: Path, header: Path) -> bool:
    """A solver's folder is its own, but for the files that lie beside those folders."""
    order = PROGRAM if user.parts[0] in PROGRAM else LIBRARY
    if layer(header) not in order[: order.index(layer(user)) + 1]:
        return False
    return header.parts[0] != "solvers" or header.parent in (user.parent, Path("solvers"))


def main() -> None:
    includes = {
        file.relative_to(SOURCE): [Path(name) for name in re.findall(r'#\s*include "(.*)"', file.read_text())]
        for file in sorted(SOURCE.rglob("*.[ch]"))
    }
    faults = [
        f"src/{user} must not include {header}"
        for user, headers in includes.items()
        for header in headers
        if not allowed(user, header)
    ]
    try:
        TopologicalSorter(includes).prepare()
    except CycleError as error:
        faults.append("These include each other: " + ", ".join(map(str, error.args[1])))
    sys.exit("\n".join(faults) or None)


if __name__ == "__main__":
    main()
