"""Prints, as JSON, where this Python's petsc4py has its PETSc, and where a SLEPc for it is. PETSc is not started."""

import importlib
import importlib.util
import json
import os

import petsc4py
import petsc4py.lib


def slepc_folder() -> str:
    """Empty leaves it to pkg-config, which looks beside PETSc first."""
    if importlib.util.find_spec("slepc4py"):
        return str(importlib.import_module("slepc4py").get_config()["SLEPC_DIR"])
    if importlib.util.find_spec("slepc"):
        return str(importlib.import_module("slepc").get_slepc_dir())
    return ""


config = petsc4py.get_config()
print(
    json.dumps(
        {
            "PETSC_DIR": config["PETSC_DIR"],
            "PETSC_ARCH": petsc4py.lib.getPathArchPETSc()[1] or config["PETSC_ARCH"],
            "SLEPC_DIR": os.environ.get("SLEPC_DIR") or slepc_folder(),
        }
    )
)
