"""The library exports what its public headers declare, and nothing else but PETSc's entry point."""

import re

from programs import LIBRARY, SOURCE, run

headers = "".join(header.read_text() for header in (SOURCE / "include").rglob("*.h"))
declared = set(re.findall(r"^PROXSNES_EXTERN [^(\[;]*?(\w+)[(\[;]", headers, re.MULTILINE))
exported = {line.split()[-1] for line in run("nm", "--dynamic", "--defined-only", LIBRARY).stdout.splitlines()}
exported -= {"__bss_start", "_edata", "_end"}  # the linker's

assert "ProxSNESInitializePackage" in declared
assert exported - declared == {"PetscDLLibraryRegister_proxsnes"}, f"exported, not declared: {exported - declared}"
assert not declared - exported, f"declared, not exported: {declared - exported}"
