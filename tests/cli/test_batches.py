"""A batch that is sent again, as by a program that has lost its answers."""

import contextlib
import signal

from local_socket.client import Client

APPEND = {"append": {"path": ["items"], "value": "milk"}}
DELETE = {"delete": {"path": ["items", 0]}}


def send(device, name, **operations):
    writes = [
        {"doc": doc, "tx_id": f"{name} {doc}", "chosen_id": False, "action": {"edit": {"operations": [edit]}}}
        for doc, edit in operations.items()
    ]
    with contextlib.closing(Client(device.dir)) as client:
        client.greet({"version": 1, "daemon": False})
        client.request(1, "write_batch", {"space": "default", "writes": writes})
        return client.answer(1)


def test_a_repeat_gives_the_first_answer_and_changes_nothing(a):
    a.start()("set", "today", "items", '["milk"]')
    moved = send(a, "first", later=APPEND, today=DELETE)
    refused = send(a, "second", later=APPEND, today=DELETE)
    assert "result" in moved and "error" in refused
    a("set", "today", "items", '["tea"]')
    a.stop(signal.SIGKILL)
    a.start()
    assert send(a, "first", later=APPEND, today=DELETE) == moved
    assert send(a, "second", later=APPEND, today=DELETE) == refused
    assert [a.json("get", doc, "items") for doc in ["later", "today"]] == [["milk"], ["tea"]]
