"""The public surface, against its committed listings. `RECORD=1` writes them anew.

A line that a release has listed may gain optional parts, and must otherwise stay.
"""

import enum
import html
import inspect
import json
import os
import re
import subprocess
from pathlib import Path

import parrotlet

from devices import pair, write_tree

HERE = Path(__file__).parent
CLONE = HERE.parents[1]


def compare(name, lines):
    listing = sorted({re.sub(r",? \)", ")", " ".join(line.split())).replace("( ", "(") for line in lines})
    if os.environ.get("RECORD"):
        (HERE / f"{name}.txt").write_text("".join(f"{line}\n" for line in listing))
    assert listing == (HERE / f"{name}.txt").read_text().splitlines()


def commands(device, words=()):
    shown = device(*words, "-h")
    yield re.search(r"^Usage: (.*)", shown, re.MULTILINE)[1]
    own = re.sub(r"Global options:\n(.+\n)+", "", shown) if words else shown
    for flag in re.findall(r"^ +((?:-\w, )?--[\w-]+(?: <\S+>)?)", own, re.MULTILINE):
        if flag != "-h, --help":
            yield f"{' '.join(['parrotlet', *words])} {flag}"
    below = re.search(r"Commands:\n((.+\n)+)", shown)
    for word in re.findall(r"^  (?!help)(\w+)", below[1] if below else "", re.MULTILINE):
        yield from commands(device, (*words, word))


def test_the_command_line(a):
    compare("command-line", commands(a))


def fields(value, path=""):
    if isinstance(value, dict):
        for key, inner in value.items():
            yield f"{path}.{key}"
            yield from fields(inner, f"{path}.{key}")
    elif isinstance(value, list):
        for inner in value:
            yield from fields(inner, f"{path}[]")


def test_the_json_fields(a, b, device, tmp_path):
    found = []

    def note(command, *args, on=a):
        value = on.json(*command.split(), *args, input=b"some text")
        found.extend(f"{command}: {field}" for field in fields(value))
        return value

    folder = write_tree(tmp_path / "in", {"file.md": b"text"})
    first = note("put", "note")["version"]
    note("set", "note", "meta/title", '"Title"')
    note("queue")
    watch = a.spawn("--json", "watch", "--present")
    found += [f"watch: {field}" for field in fields(json.loads(watch.stdout.readline()))]
    watch.terminate()
    watch.wait()
    daemon = a.spawn("--json", "run")
    found += [f"run: {field}" for field in fields(json.loads(daemon.stdout.readline()))]
    note("join", note("invite")["link"], on=b.start())
    pair(a, device("c"))
    for command, *args in [
        *[
            ("sync",),
            ("status",),
            ("devices",),
            ("devices rename", "b", "phone"),
            ("devices role", "c", "writer"),
        ],
        *[("devices revoke", "c"), ("cat", "note"), ("cat --loro", "note"), ("search", "text"), ("log",)],
        *[("diff", "note", first), ("undo --list", "note"), ("undo", "note"), ("redo", "note")],
        *[("revert", "note", first), ("fork", "note", "draft"), ("merge", "note", "draft"), ("rm", "draft")],
        *[("restore", "draft"), ("purge", "draft"), ("import", folder), ("export", tmp_path / "out")],
        *[("asset add", "x", "-"), ("asset ls",), ("asset get", "x", tmp_path / "x"), ("asset rm", "x")],
        *[("asset add", "y", "-"), ("asset mv", "y", "z"), ("mv", "note", "renamed")],
        *[("queue retry",), ("queue discard",), ("doctor",), ("backup", tmp_path / "copy")],
        ("service install --print",),
    ]:
        note(command, *args)
    a("fork", "renamed", "other")
    for name in ["renamed", "other"]:
        a.put(name, f"{name} text")
    a("merge", "renamed", "other")
    note("conflicts")
    note("conflicts dismiss", "--all")
    (folder / "link").symlink_to("file.md")
    for command in ["mirror add", "mirror resume"]:
        note(command, folder)
    note("mirror")
    note("status")
    note("mirror remove", folder)
    note("index add", "time", "changed_at")
    note("index")
    note("query --explain", "select name from docs")
    note("index rm", "time")
    note("spaces leave", "default", on=b)
    found += [f"any error: {field}" for field in fields(json.loads(a.fails("--json", "cat", "none")))]
    compare("json", found)


def plain(markup):
    markup = re.sub(r"<summary.*?</summary>|<a [^>]*class=\"tooltip\".*?</a>", "", markup, flags=re.DOTALL)
    return html.unescape(re.sub(r"<[^>]*>", "", markup.replace('<div class="where">', " ")))


def rust_items():
    subprocess.run(
        ["cargo", "doc", "--quiet", "--locked", "--workspace", "--all-features", "--no-deps", "--lib"],
        cwd=CLONE,
        check=True,
    )
    pages = CLONE / os.environ.get("CARGO_TARGET_DIR", "target") / "doc/parrotlet"
    for link in re.findall(r'<li><a href="([^"#]+\.html)"', (pages / "all.html").read_text()):
        page, name = (pages / link).read_text(), link.split(".")[1]
        declared = plain(re.search(r'<pre class="rust item-decl">(.*?)</pre>', page, re.DOTALL)[1])
        head, *parts = re.split(r"\n    (?=\w)|\n\}$", declared)
        yield f"{name}: {head.removesuffix(' {').split('; //')[0]}"
        yield from (f"{name}. {part.rstrip().removesuffix(',')}" for part in parts if part)
        own, _, traits = page.split('id="synthetic-implementations"')[0].partition(
            'id="trait-implementations"'
        )
        for level, part in [(4, own), (3, traits)]:
            headers = map(
                plain, re.findall(rf'<h{level} class="code-header">(.*?)</h{level}>', part, re.DOTALL)
            )
            shown = (
                text for text in headers if re.match("pub|impl", text) and "StructuralPartialEq" not in text
            )
            if level == 4:
                yield from (f"{name}:: {text}" for text in shown)
            elif names := [
                re.sub(rf"^impl(<.*?>)? | for {name}\b.*", "", text, flags=re.DOTALL) for text in shown
            ]:
                yield f"{name}: implements {', '.join(sorted(names))}"


def test_rust():
    compare("rust", rust_items())


def python_items(name, item):
    """The records and errors are generated, so they stand for Kotlin's and Swift's too."""

    def arguments(function):
        given = [each for each in inspect.signature(function).parameters.values() if each.name != "self"]
        return re.sub(
            r"<object.*?>",
            "…",
            str(inspect.Signature([each.replace(annotation=each.empty) for each in given])),
        )

    if isinstance(item, enum.EnumMeta):
        yield from (f"{name}.{member.name}" for member in item)
    elif not inspect.isclass(item):
        yield name + (arguments(item) if inspect.isfunction(item) else "")
    else:
        is_generated = "._ffi" in item.__module__ and inspect.isfunction(vars(item).get("__init__"))
        yield name + (arguments(item.__init__) if is_generated else "")
        yield from (f"{name}.{key}" for key in vars(item).get("__annotations__", []) if key[0] != "_")
        for key, inner in vars(item).items():
            if not key.startswith(("_", "is_")):
                yield from python_items(f"{name}.{key}", inner)


def test_python():
    compare(
        "python",
        (line for name in parrotlet.__all__ for line in python_items(name, getattr(parrotlet, name))),
    )


def heading(source):
    """A declaration, up to its body."""
    depth = 0
    for end, letter in enumerate(source):
        depth += (letter in "([") - (letter in ")]")
        is_body = letter in "{\n" or (source[end : end + 2] == " =" and "typealias" not in source[:end])
        if depth == 0 and is_body:
            break
    return re.sub(r" internal constructor\(.*\)", "", source[:end], flags=re.DOTALL)


def declarations(files):
    """Each that is public, under the name of its file."""
    for file in files:
        source = re.sub(r"/\*.*?\*/|//[^\n]*", "", file.read_text(), flags=re.DOTALL)
        yield from (
            f"{file.stem}: {heading(source[start.end() :])}" for start in re.finditer(r"\bpublic ", source)
        )


def test_kotlin():
    compare("kotlin", declarations(CLONE.glob("bindings/kotlin/*/src/main/kotlin/parrotlet/**/*.kt")))


def test_swift():
    compare("swift", declarations(CLONE.glob("bindings/swift/Sources/Parrotlet/*.swift")))
