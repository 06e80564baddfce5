"""Prints, as JSON, where this Python's petsc4py has its PETSc, and where a SLEPc for it is. PETSc is not started.

It prints nothing if there is no petsc4py. Any other trouble is an error.
"""

import importlib
import importlib.util
import json
import os
from pathlib import Path


def slepc_folder() -> str:
    """Empty leaves it to pkg-config, which looks beside PETSc first."""
    if (spec := importlib.util.find_spec("slepc4py")) and spec.origin:
        # What get_config() reads, in the releases that have it.
        for line in (Path(spec.origin).parent / "lib" / "slepc.cfg").read_text().splitlines():
            name, _, value = line.partition("=")
            if name.strip() == "SLEPC_DIR":
                return value.strip()
    if importlib.util.find_spec("slepc"):
        return str(importlib.import_module("slepc").get_slepc_dir())
    return ""


def main() -> None:
    if not importlib.util.find_spec("petsc4py"):
        return
    config = importlib.import_module("petsc4py").get_config()
    folders = {
        "PETSC_DIR": config["PETSC_DIR"],
        "PETSC_ARCH": importlib.import_module("petsc4py.lib").getPathArchPETSc()[1] or config["PETSC_ARCH"],
        "SLEPC_DIR": os.environ.get("SLEPC_DIR") or slepc_folder(),
    }
    print(json.dumps(folders))


if __name__ == "__main__":
    main()
