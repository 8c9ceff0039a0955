import re
from pathlib import Path


def test_the_examples_of_the_modelling_guide_run(tmp_path, monkeypatch):
    page = (Path(__file__).parents[3] / "docs/modelling.md").read_text()
    monkeypatch.chdir(tmp_path)
    names = {"__name__": __name__}
    exec("\n".join(re.findall(r"```python\n(.*?)```", page, re.DOTALL)), names)
    assert names["doc"].value("task/done") is True
    names["node"].close()
