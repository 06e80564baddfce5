"""leaks.py BUILD fails if a test of ctest's last run, made with PETSC_OPTIONS=-malloc_dump, left memory behind.

An expected error cuts functions short, so a C test that provokes errors has its other cases run again without them.
"""

import re
import shlex
import subprocess
import sys
from pathlib import Path

sys.path.append(str(Path(__file__).parents[1] / "support"))
from programs import LEAK  # noqa: E402

log = (Path(sys.argv[1]) / "Testing" / "Temporary" / "LastTest.log").read_text(errors="replace")
tests = re.findall(r"^\d+/\d+ Test: (\S+)\nCommand: ([^\n]*)\n(.*?)<end of output>", log, re.MULTILINE | re.DOTALL)
assert tests, "ctest has run nothing"
leaking = []
for name, command, output in tests:
    if not LEAK.search(output):
        continue
    if not (excused := re.search(r"^Cases without errors:(.*)", output, re.MULTILINE)):
        leaking.append(name)
        continue
    for case in excused[1].split():
        if subprocess.run([*shlex.split(command), "-case", case], timeout=600, check=False).returncode:
            leaking.append(f"{name}:{case}")
print(f"{len(leaking)} of {len(tests)} tests leaked", *leaking)
sys.exit(bool(leaking))
