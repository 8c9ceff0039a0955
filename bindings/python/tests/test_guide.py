import re
import runpy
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
