"""Each link between the project's pages leads to a file, and to a heading that it has."""

import re
import subprocess
from pathlib import Path

CLONE = Path(__file__).parents[2]


def without_code(page):
    return re.sub(r"```.*?```", "", page.read_text(), flags=re.DOTALL)


def anchors(page):
    headings = re.findall(r"^#+ (.*)", without_code(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def test_no_link_is_broken():
    pages = subprocess.check_output(["git", "ls-files", "*.md"], cwd=CLONE, text=True).split()
    links = [
        (page, *target.partition("#")[::2])
        for page in map(CLONE.joinpath, pages)
        for target in re.findall(r"\]\((?!https?:)([^)]+)\)", without_code(page))
    ]

    def is_broken(page, file, anchor):
        target = page.parent / file if file else page
        return not target.exists() or (anchor and anchor not in anchors(target))

    assert len(links) > 100
    assert [link for link in links if is_broken(*link)] == []
