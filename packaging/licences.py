"""Prints the licence texts of all that a crate links, as `licences.py CRATE`. Fails on a licence that is not allowed."""

import json
import re
import subprocess
import sys
from collections import defaultdict
from pathlib import Path

# MPL-2.0 asks only that changes to its own files be shared, and none is changed.
ALLOWED = {
    "0BSD",
    "Apache-2.0",
    "BSD-2-Clause",
    "BSD-3-Clause",
    "BSL-1.0",
    "BlueOak-1.0.0",
    "CC0-1.0",
    "CDLA-Permissive-2.0",
    "ISC",
    "MIT",
}
ALLOWED |= {"MPL-2.0", "MPL-2.0+", "Unicode-3.0", "Unlicense", "Zlib", "Apache-2.0 WITH LLVM-exception"}


def cargo(*args: str) -> str:
    return subprocess.check_output(["cargo", *args, "--locked"], cwd=Path(__file__).parents[1], text=True)


def is_allowed(expression: str) -> bool:
    choices = (re.split(" OR |/", part.strip("()")) for part in expression.split(" AND "))
    return all(ALLOWED.intersection(map(str.strip, choice)) for choice in choices)


def main(crate: str) -> None:
    tree = cargo("tree", "--package", crate, "--edges", "normal,no-proc-macro", "--prefix", "none")
    linked = {tuple(line.split()[:2]) for line in tree.splitlines()}
    host = subprocess.check_output(["rustc", "--print", "host-tuple"], text=True).strip()
    users: dict[str, list[str]] = defaultdict(list)
    for package in json.loads(cargo("metadata", "--format-version", "1", "--filter-platform", host))[
        "packages"
    ]:
        name, licence = (package["name"], f"v{package['version']}"), package["license"] or "none"
        if name not in linked or package["source"] is None:
            continue
        if not is_allowed(licence):
            sys.exit(f"{name[0]} is under {licence}, which is not allowed")
        files = sorted(Path(package["manifest_path"]).parent.iterdir())
        texts = [
            file
            for file in files
            if file.is_file() and re.match("licen[cs]e|copying|notice", file.name.lower())
        ]
        for text in [file.read_text(errors="replace") for file in texts] or [f"Under {licence}."]:
            users[text.strip()].append(" ".join(name))
    for text, names in users.items():
        print(f"==== {', '.join(names)}\n\n{text}\n")


if __name__ == "__main__":
    main(sys.argv[1])
