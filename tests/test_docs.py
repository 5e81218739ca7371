"""The examples in the README and the docs run, page by page, and their links lead somewhere."""

import re
import shlex
import shutil
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(\w+)\n(.*?)^```", re.MULTILINE | re.DOTALL)
#: Figures that differ from run to run, or with the last bit of a machine's arithmetic.
UNSTEADY = re.compile(r"^Speed:|error \d")


def lines(text, *, seeded):
    """The lines that are not blank, with single spaces, and without their digits if those are random."""
    kept = [
        " ".join(line.split()) for line in text.splitlines() if line.strip() and not UNSTEADY.search(line)
    ]
    return {re.sub(r"\d[\d.,e-]*", "#", line) if seeded else line for line in kept}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_examples_run_and_print_what_the_page_shows(page, command, tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    namespace = {"__name__": "example"}
    for language, code in BLOCK.findall(page.read_text("utf-8")):
        if language == "python":
            exec(compile(code, page.name, "exec"), namespace)
        elif language in ("sh", "console"):
            for typed, shown in re.findall(
                r"^(?:\$ )?perfectbms (.*)\n((?:(?!\$ |perfectbms ).*\n)*)", code, re.M
            ):
                run = command(*shlex.split(typed, comments=True))
                assert run.status == 0, f"perfectbms {typed}: {run.err}"
                printed, expected = (
                    lines(text, seeded="--seed" in typed) for text in (run.out + run.err, shown)
                )
                assert language == "sh" or expected <= printed, f"perfectbms {typed}\n{run.out}"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_links_lead_somewhere(page):
    prose = BLOCK.sub("", page.read_text("utf-8"))
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", prose):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text("utf-8"), re.M)
            assert anchor in [
                re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings
            ]


def test_the_readme_lists_every_page():
    readme = PAGES[0].read_text("utf-8")
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name})" not in readme] == []
