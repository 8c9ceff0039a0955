"""Each package's to-do example, driven as a person would."""

import json
import queue
import re
import subprocess
import threading

import pytest

from devices import PATIENCE, eventually

LANGUAGES = ["python", "kotlin", "swift"]


class Todo:
    def __init__(self, device, command):
        self.process = subprocess.Popen(
            [*device.host, *command, device.dir], stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True
        )
        device.started.append(self.process)
        self.lines = queue.Queue()
        threading.Thread(target=lambda: [*map(self.lines.put, self.process.stdout)], daemon=True).start()
        self.until("commands:")

    def until(self, start, holding=""):
        while not ((line := self.lines.get(timeout=PATIENCE)).startswith(start) and holding in line):
            assert not line.startswith("error"), line
        return line.removeprefix(start).strip()

    def type(self, line, start, holding=""):
        print(line, file=self.process.stdin, flush=True)
        return self.until(start, holding)

    def quit(self):
        self.process.stdin.close()
        assert self.process.wait(PATIENCE) == 0


@pytest.mark.parametrize("language", LANGUAGES)
def test_two_copies_of_an_example_pair_by_code_and_share_a_list(lan, example, language):
    one, other = (Todo(lan.host(name), example(language)) for name in ["one", "other"])
    one.type("add milk", "list:", "milk")
    other.type("join " + one.type("invite", "code:"), "joined one")
    other.type("sync", "in sync")
    other.type("done 7", "error:", "no task 7")
    other.type("done 1", "list:", "[x]")
    assert one.until("list:", "[x]") == "1. [x] milk"
    one.quit()
    other.quit()


def test_three_languages_and_the_daemon_each_edit_while_cut_off_and_end_equal(lan, example):
    daemon, hosts = lan.host("daemon").start(), [lan.host(language) for language in LANGUAGES]
    first = {"title": "first", "added": "2020-01-01T00:00:00.000000Z", "done": False, "colour": "red"}
    daemon("set", "tasks/first", "task", json.dumps(first))
    programs = [Todo(host, example(language)) for host, language in zip(hosts, LANGUAGES, strict=True)]
    for program in programs:
        program.type("join " + daemon("invite").strip(), "joined daemon")
        program.type("sync", "in sync")

    everyone = [daemon, *hosts]
    lan.switch.run("; ".join(f"ip link set {each.port} nomaster" for each in everyone))
    daemon("set", "tasks/first", "task/colour", '"blue"')
    for program, language in zip(programs, LANGUAGES, strict=True):
        shown = program.type(f"add {language} 😀", "list:", language)
        assert shown == f"1. [ ] first | 2. [ ] {language} 😀"
        program.type("done 1", "list:", "[x] first")
    lan.switch.run("; ".join(f"ip link set {each.port} master bridge0" for each in everyone))

    eventually(lambda: len({each.space()["checksum"] for each in everyone}) == 1)
    rows = daemon.json("query", "select value from docs order by value ->> '$.task.added'")
    items = [row["value"]["task"] for row in rows]
    assert items[0] == first | {"done": True, "colour": "blue"}
    assert [item["title"] for item in items[1:]] == [f"{name} 😀" for name in LANGUAGES]
    assert all(re.fullmatch(r"[-\d]{10}T[:\d]{8}\.\d{6}Z", item["added"]) for item in items)
    assert daemon.json("conflicts") == []
    expected = " | ".join(
        f"{n}. [{'x' if item['done'] else ' '}] {item['title']}" for n, item in enumerate(items, 1)
    )
    for program in programs:
        assert program.type("list", "list:", expected) == expected
        program.quit()
