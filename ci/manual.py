"""Checks that the manual is whole: entries for functions, lines for options, outcomes and examples, and links.

It reads the XML that ci/reference leaves. Doxygen itself has refused an entry that lacks an argument.
"""

import re
import sys
from collections.abc import Iterator
from pathlib import Path
from xml.etree import ElementTree

import headlines

ROOT = Path(__file__).resolve().parents[1]
COLLECTIVITIES = {"Collective", "Logically collective", "Not collective"}
OWN_OPTION = r"-(?:snes_prox|tao_prox|pc_sweep|pc_sweepmg|prox_operator)_\w+"
DECLARED_OPTION = r'PetscOptions[A-Z]\w+\("(-\w+)"'


def read(pattern: str) -> str:
    return "".join(file.read_text() for file in sorted(ROOT.glob(pattern)))


def reference_entries() -> dict[str, ElementTree.Element]:
    """Doxygen makes no page for a header without a description."""
    headers = map(ElementTree.parse, ROOT.glob("build/reference/xml/*_8h.xml"))
    return {
        entry.findtext("name", ""): entry
        for header in headers
        if header.find("compounddef/briefdescription/para") is not None
        for entry in header.iterfind(".//memberdef[@kind='function']")
    }


def function_faults() -> Iterator[str]:
    entries = reference_entries()
    for name in re.findall(r"^PROXSNES_EXTERN [^(;]*?(\w+)\(", read("include/**/*.h"), re.MULTILINE):
        entry = entries.get(name)
        if entry is None or entry.find("briefdescription/para") is None:
            yield f"{name}() has no entry: it needs a /** comment, in a header that starts with /** @file"
            continue
        if sum(title.text in COLLECTIVITIES for title in entry.iter("title")) != 1:
            yield f"{name}() needs one of @collective, @logically_collective and @not_collective"
        described = {parameter.text for parameter in entry.iter("parametername")}
        for argument in entry.iterfind("param/declname"):
            if argument.text not in described:
                yield f"{name}() needs @param {argument.text}"
        if entry.find(".//simplesect[@kind='see']") is None:
            yield f"{name}() needs @see, with the related calls"


def option_faults() -> Iterator[str]:
    library = "".join(file.read_text() for file in ROOT.glob("src/**/*.c") if file.parent.name != "cli")
    options = {*re.findall(f'"({OWN_OPTION})"', library), *re.findall(DECLARED_OPTION, library)}
    places = {
        "docs/reference": read("docs/reference/*.md"),
        "the headers' @options": " ".join(re.findall(r"@options.*", read("include/**/*.h"))),
    }
    for place, text in places.items():
        yield from (f"{option} is missing from {place}" for option in sorted(options) if f"`{option}`" not in text)
    named = set(re.findall(rf"(?<!\w){OWN_OPTION}", read("README.md") + read("docs/**/*.md") + read("include/**/*.h")))
    yield from (f"The manual names {option}, which the library does not read" for option in sorted(named - options))


def example_faults() -> Iterator[str]:
    gallery = read("docs/start/gallery.md")
    for example in sorted(ROOT.glob("examples/*")):
        if example.suffix in (".c", ".py", ".F90") and f"/{example.name})" not in gallery:
            yield f"examples/{example.name} is missing from docs/start/gallery.md"


def anchors(page: Path) -> set[str]:
    headings = re.findall(r"^#+ (.*)", page.read_text(), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


def link_faults() -> Iterator[str]:
    for page in ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md")):
        for path, anchor in re.findall(r"\]\(([\w./-]*)(?:#([\w-]+))?\)", page.read_text()):
            target = page.parent / path if path else page
            if not target.exists() or (anchor and anchor not in anchors(target)):
                yield f"{page.relative_to(ROOT)} links to {path}#{anchor}, which does not exist"


def outcome_faults() -> Iterator[str]:
    page, library = read("docs/reference/outcomes.md"), read("src/**/*.c")
    reasons = re.findall(r"\bSNES_((?:CON|DI)VERGED_(?!ITERATING)[A-Z_]+)", library)
    verdicts = map(str.lower, re.findall(r"\bSNES_PROX_VERDICT_(?!NONE)([A-Z_]+)", library))
    yield from (f"{name} is missing from outcomes.md" for name in sorted({*reasons, *verdicts}) if name not in page)


def pointer_faults() -> Iterator[str]:
    code = read("src/**/*.[ch]") + read("src/**/*.py") + read("examples/*.*") + read("tests/bench/*.py")
    for path in sorted(set(re.findall(r"docs/[\w/-]+\.\w+", code))):
        if not (ROOT / path).exists():
            yield f"The source names {path}, which does not exist"


def figure_faults() -> Iterator[str]:
    if headlines.readme() != read("README.md"):
        yield "The README's figures differ from the benchmarks': run python3 ci/headlines.py"


def main() -> None:
    checks = function_faults, option_faults, outcome_faults, example_faults, link_faults, pointer_faults, figure_faults
    sys.exit("\n".join(fault for check in checks for fault in check()) or None)


if __name__ == "__main__":
    main()
