"""Runs the commands in the manual's console blocks, and compares what they print with what the manual shows.

The tutorial's commands are run again with its Python program, and its excerpts must stand in the two programs.
With --update, the outputs that differ are written into the pages. The manual shows those of Debian's PETSc, so
`ci/hosts tutorial` runs this and ctest does not. The guides are left to guides.py.
"""

import math
import os
import re
import sys

from programs import SOURCE, run

CONSOLE = re.compile(r"(?<=^```console\n).*?(?=^```$)", re.MULTILINE | re.DOTALL)
EXCHANGE = re.compile(r"^\$ ((?:.*\\\n)*.*)\n((?:(?!\$ ).*\n)*)", re.MULTILINE)
EXCERPT = re.compile(r"^```(c|python)\n(.*?)^```$", re.MULTILINE | re.DOTALL)
NUMBER = re.compile(r"-?\d+(\.\d*)?(e[-+]\d+)?")
C_PROGRAM, PYTHON_PROGRAM = "build/examples/net", "/usr/bin/python3 examples/net.py"
GUIDES = SOURCE / "docs" / "guides"


def same_word(shown, printed):
    if NUMBER.fullmatch(shown) and NUMBER.fullmatch(printed):
        return math.isclose(float(shown), float(printed), rel_tol=1e-3, abs_tol=2e-6)
    return shown in (printed, "...")


def agree(shown, printed):
    """Whether the outputs are the same but for rounding. In the manual, three dots stand for any one word."""
    ours, theirs = shown.split(), printed.split()
    return len(ours) == len(theirs) and all(map(same_word, ours, theirs))


def replay(exchange, folder, faults):
    """Return a command with its present output."""
    command, shown = exchange.groups()
    for variant in dict.fromkeys([command, command.replace(C_PROGRAM, PYTHON_PROGRAM)]):
        done = run("bash", "-c", variant, cwd=folder)
        if not agree(shown, done.stdout) or (done.returncode and not shown):
            faults.append(f"$ {variant}\n{done.stdout}{done.stderr}The manual has\n{shown}")
            shown = done.stdout if variant == command else shown
    return f"$ {command}\n{shown}"


def stale_excerpts():
    for language, excerpt in EXCERPT.findall((SOURCE / "docs" / "start" / "tutorial.md").read_text()):
        program = SOURCE / "examples" / {"c": "net.c", "python": "net.py"}[language]
        lines = {line.strip() for line in program.read_text().splitlines()}
        yield from (f"{program.name} lacks: {line}" for line in excerpt.splitlines() if line.strip() not in lines)


def check_page(page, folder, faults):
    """Run a page's commands in the folder, and return them."""
    text = page.read_text()
    present = CONSOLE.sub(lambda block: EXCHANGE.sub(lambda found: replay(found, folder, faults), block[0]), text)
    if "--update" in sys.argv and present != text:
        page.write_text(present)
    commands = [command for block in CONSOLE.findall(text) for command, _ in EXCHANGE.findall(block)]
    if commands:
        print(f"{page.name}: {len(commands)} commands", flush=True)
    return "\n".join(commands)


def main():
    os.environ |= {"PYTHONPATH": f"{SOURCE}/build/lib/python3/dist-packages", "PETSC_DIR": "/usr/lib/petsc"}
    faults = list(stale_excerpts())
    for page in SOURCE / "README.md", *sorted(SOURCE.glob("docs/**/*.md")):
        if page.parent != GUIDES:
            check_page(page, SOURCE, faults)
    return "\n".join(faults) or None


if __name__ == "__main__":
    sys.exit(main())
