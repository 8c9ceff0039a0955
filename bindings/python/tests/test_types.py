import ast
import inspect
import subprocess
import sys
from pathlib import Path

import parrotlet

PROGRAM = """
import parrotlet

def blocking(node: parrotlet.Node) -> None:
    try:
        reveal_type(node.space().doc("d").text())
        node.space().doc("d").set_text(1)
    except parrotlet.Error.OutOfRange as error:
        reveal_type(error.length)

async def awaited() -> None:
    async with parrotlet.open_async("folder", mdns=False) as node:
        reveal_type(await node.space().list())
        async for event in node.space().watch():
            reveal_type(event.local)
"""


def test_a_users_type_checker_sees_both_forms_and_the_errors_fields(tmp_path):
    (tmp_path / "program.py").write_text(PROGRAM)
    check = [sys.executable, "-m", "mypy", "--strict", "--no-error-summary", "program.py"]
    lines = subprocess.run(
        check, cwd=tmp_path, capture_output=True, text=True, check=False
    ).stdout.splitlines()
    found = [
        line.split('"')[1].replace("builtins.", "") if "Revealed" in line else line.split()[-1]
        for line in lines
    ]
    assert found == ["str", "[arg-type]", "int", "list[str]", "bool"]


def test_the_stub_of_the_errors_has_every_kind_and_field():
    (stub,) = ast.parse((Path(parrotlet.__file__).parent / "_errors.pyi").read_text()).body
    kinds = [kind for kind in stub.body if isinstance(kind, ast.ClassDef)]
    declared = {
        kind.name: [field.target.id for field in kind.body if isinstance(field, ast.AnnAssign)]
        for kind in kinds
    }
    assert declared == {
        kind.__name__: [*inspect.signature(kind).parameters][:-1] for kind in parrotlet.Error.__subclasses__()
    }
