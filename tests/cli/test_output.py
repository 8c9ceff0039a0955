"""Help, exit statuses, pipes and terminals."""

import contextlib
import json
import os
import pty
import re
import subprocess
from pathlib import Path

from devices import BINARY, PATIENCE, write_tree


def on_a_terminal(device, *args):
    controller, terminal = pty.openpty()
    process = device.spawn(*args, stdout=terminal, stderr=terminal, env=os.environ | {"TERM": "xterm"})
    os.close(terminal)
    shown = b""
    with contextlib.suppress(OSError):
        while chunk := os.read(controller, 65536):
            shown += chunk
    os.close(controller)
    assert process.wait(PATIENCE) == 0, shown
    return shown.decode()


def test_every_command_has_help_with_an_example(a):
    commands = re.findall(r"^  (\w+)  ", a("--help").split("Commands:")[1].split("\n\n")[0], re.MULTILINE)
    assert len(commands) >= 19
    for command in set(commands) - {"help"}:
        assert re.search(rf"Example:\n  .*parrotlet {command}", a(command, "--help")), command


def test_wrong_usage_exits_with_2(a):
    for args in [
        [],
        ["nonsense"],
        ["cat"],
        ["cat", ""],
        ["invite", "--role", "king"],
        ["sync", "--timeout", "soon"],
    ]:
        assert a.fails(*args, status=2)
        assert json.loads(a.fails("--json", *args, status=2))["error"]["kind"] == "usage"


def test_status_has_the_promised_fields(a, b, paired):
    a.put("note", "text")
    assert [peer["name"] for peer in a.json("sync")["reached"]] == ["b"]
    status = a.json("status")
    (space,) = status["spaces"]
    assert (status["device"]["name"], len(status["device"]["id"]), len(status["listen"])) == ("a", 64, 1)
    assert space.items() >= {"name": "default", "documents": 1, "pending": 0, "failed": 0}.items()
    assert space["checksum"] == b.space()["checksum"]
    peer = {
        "id": b.json("status")["device"]["id"],
        "name": "b",
        "role": "admin",
        "connected": True,
        "in_sync": True,
    }
    assert space["peers"][0].items() >= peer.items()


def test_results_and_errors_come_as_json(a):
    written = a.json("put", "note", input=b"text")
    assert a.json("cat", "note") == {"doc": "note", "text": "text", "version": written["version"]}
    assert (a.json("ls"), a.json("ls", "x"), a.json("spaces")) == (["note"], [], ["default"])
    assert json.loads(a.fails("--json", "cat", "other"))["error"]["kind"] == "no_such_document"


def test_the_folder_can_come_from_the_environment(a):
    a.put("note", "text")
    assert (
        subprocess.check_output([BINARY, "ls"], env=os.environ | {"PARROTLET_DIR": str(a.dir)}) == b"note\n"
    )


def test_a_closed_pipe_is_no_error(a):
    a.put("note", "text")
    for args in [["cat", "note"], ["ls"], ["--json", "ls"], ["status"], ["queue"], ["--help"]]:
        reader, writer = os.pipe()
        os.close(reader)
        process = a.spawn(*args, stdout=writer)
        os.close(writer)
        assert (process.wait(PATIENCE), process.stderr.read()) == (0, b""), args


def test_a_full_output_is_an_error(a):
    a.put("note", "text")
    with open("/dev/full", "w") as full:
        assert a.spawn("cat", "note", stdout=full).wait(PATIENCE) == 1


def test_users_text_cannot_drive_the_terminal_or_forge_a_line(a):
    name, text = "evil\x1b[2J\nforged\x9b", "\x1b]0;title\x07text\x9b\n"
    a.put(name, text)
    assert (a("cat", name), a.json("ls"), len(a("ls").splitlines())) == (text, [name], 1)
    for args in [["ls"], ["cat", name], ["get", name], ["queue"], ["--json", "ls"]]:
        assert not re.search("[\x1b\x07\x9b]", on_a_terminal(a, *args)), args
    assert "\x1b" not in a.fails("cat", name + "?")


def test_a_terminal_also_gets_the_link_and_its_qr_code(a):
    shown = on_a_terminal(a.start(), "invite", "--role", "writer")
    assert "parrotlet://join/" in shown and "█" in shown and "writer" in shown


def test_long_work_shows_a_bar_on_a_terminal_only(a, b, tmp_path):
    folder = write_tree(tmp_path / "in", {f"{index}": b"text " * 200 for index in range(10_000)})
    assert re.search(r"Importing \[.*\] [\d,]+/10,000", on_a_terminal(a, "import", folder))
    link = a.start().json("invite")["link"]
    assert re.search(r"Receiving \[.*\] [\d,]+/10,000", on_a_terminal(b, "join", link))
    assert a.attempt("import", folder).stderr == b""


def test_the_demo_runs():
    demo = Path(__file__).parent.parent / "demo"
    shown = subprocess.check_output([demo], timeout=PATIENCE, text=True)
    assert shown.count("eggs\n    milk\n    tea\n") == 2


def test_the_session_in_getting_started_gives_what_it_shows(a):
    page = (Path(__file__).parents[2] / "docs/getting-started.md").read_text()
    lines = re.search(r"```console\n(.*?)```", page, re.DOTALL)[1].splitlines()
    typed = "\n".join(line[2:] for line in lines if line.startswith("$ "))
    settings = {"PARROTLET_DIR": str(a.dir), "PATH": f"{Path(BINARY).parent}:{os.environ['PATH']}"}
    shown = subprocess.check_output(["sh", "-ec", typed], env=os.environ | settings, text=True)
    assert shown.splitlines() == [line for line in lines if not line.startswith("$ ")]
