"""leaks.py BUILD fails if a test of ctest's last run, made with PETSC_OPTIONS=-malloc_dump, left memory behind."""

import re
import sys
from pathlib import Path

sys.path.append(str(Path(__file__).parents[1] / "support"))
from programs import LEAK  # noqa: E402

log = (Path(sys.argv[1]) / "Testing" / "Temporary" / "LastTest.log").read_text(errors="replace")
tests = re.findall(r"^\d+/\d+ Test: (\S+)\nCommand: ([^\n]*)\n(.*?)<end of output>", log, re.MULTILINE | re.DOTALL)
assert tests, "ctest has run nothing"
leaking = [name for name, _, output in tests if LEAK.search(output) and "Only the strings" not in output]
print(f"{len(leaking)} of {len(tests)} tests leaked", *leaking)
sys.exit(bool(leaking))
