"""Starting the project's programs from Python tests and benchmarks."""

import os
import re
import subprocess
import sys
from pathlib import Path

SOURCE = Path(__file__).resolve().parents[2]
BUILD = Path(os.environ.get("PROXSNES_BUILD", SOURCE / "build"))
SHARED = Path(os.environ.get("PROXSNES_SHARED", SOURCE.parent / "shared"))
LIBRARY = BUILD / "lib" / "libproxsnes.so"
COMMAND = BUILD / "bin" / "proxsnes"
LEAK = re.compile(r"^\[ *\d+\] ?\d+ bytes .*", re.MULTILINE)  # a line of -malloc_dump


def run(program, *arguments, ranks=1, timeout=120, **keywords):
    """Run a program on some ranks, and return the finished process with its output as text."""
    launcher = [os.environ.get("PROXSNES_MPIEXEC", "mpiexec"), "-n", str(ranks)] if ranks > 1 else []
    process = subprocess.run(
        [*launcher, str(program), *map(str, arguments)],
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
        errors="replace",
        timeout=timeout,
        check=False,
        **keywords,
    )
    leaks = LEAK.findall(process.stdout or "")
    assert process.returncode not in (0, 1) or not leaks, f"{process.args} leaked: {leaks[:20]}"
    return process


def succeed(*command, **keywords):
    """Return the output of a program that must end with the status 0."""
    process = run(*command, **keywords)
    assert process.returncode == 0, process.stdout + process.stderr
    return process.stdout


def petsc_has(feature):
    """Whether PETSc was built with a feature, such as MUMPS or 64BIT_INDICES."""
    conf = Path(os.environ.get("PROXSNES_PETSCCONF", "/usr/include/petsc/petscconf.h"))
    return bool(re.search(f"#define PETSC_(HAVE|USE)_{feature} ", conf.read_text()))


def require(path):
    """Return the path of optional data, or end the test as skipped if it is absent."""
    if not Path(path).exists():
        print(f"skipped: {path} is absent")
        sys.exit(77)
    return Path(path)


def require_petsc4py():
    """Go on in Debian's Python, which has petsc4py and scipy; or skip, if that cannot load this build's library."""
    python, cache = require("/usr/bin/python3"), (BUILD / "CMakeCache.txt").read_text()
    if Path(sys.executable) != python:
        os.execv(python, [python, *sys.argv])
    if (
        "PROXSNES_SANITIZE:BOOL=ON" in cache
        or "petscdir" not in cache
        or run(python, "-c", "import petsc4py, scipy").returncode
    ):
        print("skipped: it needs Debian's PETSc, petsc4py and scipy, and a library without sanitizers")
        sys.exit(77)
