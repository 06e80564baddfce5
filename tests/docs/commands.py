"""Runs the shell blocks of the manual as a new user would: in a fresh copy of the checkout, with an empty home.

They install and remove the Debian package, so `ci/hosts manual` runs this and ctest does not.
"""

import os
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from programs import SOURCE

BLOCK = re.compile(r"^```sh\n(.*?)^```$", re.MULTILINE | re.DOTALL)
# The README's ./app is any PETSc program. Root may have no sudo.
PREAMBLE = """set -euxo pipefail
ln -sf build/tutorials/snes_ex5 app
((EUID)) || sudo() { "$@"; }
"""


def main():
    failed = []
    with tempfile.TemporaryDirectory() as home:
        checkout = Path(
            shutil.copytree(SOURCE, Path(home, "proxsnes"), ignore=shutil.ignore_patterns("build*", ".git"))
        )
        environment = {**os.environ, "HOME": home, "PATH": f"{checkout}/build/bin:{os.environ['PATH']}"}
        pages = sorted(checkout.glob("docs/**/*.md"), key=lambda page: (page.name != "installing.md", page))
        for page in checkout / "README.md", *pages:
            blocks = BLOCK.findall(page.read_text())
            script = ["bash", "-c", PREAMBLE + "".join(blocks)]
            done = subprocess.run(
                script, cwd=checkout, env=environment, stdin=subprocess.DEVNULL, timeout=1800, check=False
            )
            print(f"{page.name}: {len(blocks)} blocks, exit status {done.returncode}", flush=True)
            failed += [page.name] if done.returncode else []
    return f"Commands failed in {', '.join(failed)}" if failed else 0


if __name__ == "__main__":
    sys.exit(main())
