"""Checks that each folder of src includes only those before it, and that no headers include each other."""

import re
import sys
from graphlib import CycleError, TopologicalSorter
from pathlib import Path

SOURCE = Path(__file__).resolve().parents[1] / "src"
LIBRARY = ["support", "linear", "core", "proximal", "constrained", "analysis", "solvers"]
PROGRAM = ["formats", "cli"]  # these see the library through its public header alone


def allowed(user: Path, header: Path) -> bool:
    """A solver's folder is its own, but for the files that lie beside those folders."""
    order = PROGRAM if user.parts[0] in PROGRAM else LIBRARY
    if header.parts[0] not in order[: order.index(user.parts[0]) + 1]:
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
