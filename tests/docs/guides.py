"""Runs each guide's program as its page prints it, against an installed library, and compares the page's output.

A program is a code block whose first line names its file. --update rewrites the outputs that differ.
"""

import os
import re
import sys
import tempfile
from pathlib import Path

from programs import BUILD, require_petsc4py, succeed
from transcripts import GUIDES, check_page

PROGRAM = re.compile(r"^```(?:c|python)\n((?:#|/\*) (\w+\.(?:c|py))\b.*?)^```$", re.MULTILINE | re.DOTALL)
WITHOUT_PROGRAM = {"embedding", "troubleshooting"}


def main():
    require_petsc4py()
    faults = []
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        succeed("cmake", "--install", BUILD, "--prefix", folder)
        (folder / "bin" / "python3").symlink_to(sys.executable)
        os.environ["PATH"] = f"{folder / 'bin'}:{os.environ['PATH']}"
        os.environ["PKG_CONFIG_PATH"] = str(next(folder.rglob("proxsnes.pc")).parent)
        os.environ["PYTHONPATH"] = str(next(folder.rglob("py.typed")).parents[1])
        for page in sorted(GUIDES.glob("*.md")):
            programs = PROGRAM.findall(page.read_text())
            for text, file in programs:
                (folder / file).write_text(text)
            commands = check_page(page, folder, faults)
            if page.stem not in WITHOUT_PROGRAM and not any(file in commands for _, file in programs):
                faults.append(f"{page.name} runs no program of its own")
    return "\n".join(faults) or None


if __name__ == "__main__":
    sys.exit(main())
