import re
import runpy
import subprocess
import sys
from pathlib import Path

import parrotlet

DOCS = Path(__file__).parents[3] / "docs"


def test_the_examples_of_the_modelling_guide_run(tmp_path, monkeypatch):
    page = (DOCS / "modelling.md").read_text()
    monkeypatch.chdir(tmp_path)
    Path("guide.py").write_text("\n".join(re.findall(r"```python\n(.*?)```", page, re.DOTALL)))
    names = runpy.run_path("guide.py", run_name="__main__")
    assert names["doc"].value("task/done") is True
    names["node"].close()


def test_the_page_of_errors_has_each_kind_and_no_other():
    rows = re.findall(r"^\| (`.*?) \|", (DOCS / "errors.md").read_text(), re.MULTILINE)
    kinds = [name for name in vars(parrotlet.Error) if name[0].isupper()]
    assert sorted(re.findall(r"\w+", " ".join(rows))) == sorted(kinds)


def programs(guide):
    return re.findall(r"```python\n(.*?)```", (DOCS / "guides" / guide).read_text(), re.DOTALL)


def on_loopback(folder):
    folder.mkdir()
    (folder / "config.toml").write_text('listen = "127.0.0.1:0"\nmdns = false\n')
    return folder


def run(program, *args, cwd=None):
    return subprocess.check_output([sys.executable, "-c", program, *args], cwd=cwd, text=True, timeout=90)


def test_the_scripts_of_the_python_guide_write_follow_and_send(tmp_path):
    journal, send, follow = programs("python-script.md")
    mine = on_loopback(tmp_path / "my-data")
    assert run(journal, mine, "Ferns") == "- Ferns\n"
    with subprocess.Popen(
        [sys.executable, "-c", follow, mine], stdout=subprocess.PIPE, text=True
    ) as follower:
        try:
            assert [follower.stdout.readline() for _ in range(3)][1] == "- Ferns\n"
            assert run(journal, mine, "Ana") == "- Ferns\n- Ana\n"
            assert [follower.stdout.readline() for _ in range(3)][2] == "- Ana\n"
        finally:
            follower.kill()
    with parrotlet.open(on_loopback(tmp_path / "other")) as other:
        assert run(send, mine, other.space().invite().link) == "Synced.\n"
        assert [other.space().doc(name).text() for name in other.space().list()] == ["- Ferns\n- Ana\n"]


def test_the_editor_of_its_guide_syncs_and_goes_on_the_next_day(tmp_path):
    for device in ["editor-laptop", "editor-tablet"]:
        on_loopback(tmp_path / device)
    program = "\n".join(programs("editor.md"))
    assert run(program, cwd=tmp_path) == "Hello, world. \n"
    assert run(program, cwd=tmp_path) == "Hello, world. Hello, world. \n"
