"""The commands on values, Loro bytes and the life of a document."""

import base64
import json
import resource
import signal
from pathlib import Path

from devices import PATIENCE, eventually


def test_values_are_set_by_path_and_printed_as_canonical_json(a):
    a("set", "doc", "meta", '{"z": 1.0, "é": [true, null], "big": 9007199254740993}')
    a("set", "doc", "meta/é/1", "-5")
    assert a("get", "doc") == '{"meta":{"big":9007199254740993,"z":1,"é":[true,-5]}}\n'
    assert a("get", "doc", "meta/é/0") == "true\n"
    assert 'there is nothing at "meta/missing"' in a.fails("get", "doc", "meta/missing")
    assert "out of range" in a.fails("set", "doc", "meta/é/2", "1")
    assert "its own quotes" in a.fails("set", "doc", "meta/title", "Groceries", status=2)
    assert a("cat", "doc") == ""


def test_loro_bytes_go_out_and_in(a, b):
    a.put("doc", "text")
    a("set", "doc", "meta/n", "1")
    blob = a.attempt("cat", "--loro", "doc").stdout
    assert base64.b64decode(a.json("cat", "--loro", "doc")["loro"]) == blob
    assert [b.json("put", "--loro", "copy", input=blob)["changed"] for _ in range(2)] == [True, False]
    assert b("get", "copy") == a("get", "doc")
    kinds = [
        json.loads(b.fails("--json", "put", "--loro", "x", input=bad))["error"]["kind"]
        for bad in [b"", blob[:-1]]
    ]
    assert (kinds, b("ls")) == (["empty_blob", "damaged_blob"], "copy\n")


def test_rm_restore_and_purge_reach_the_other_device(a, b, paired):
    a.put("doc", "text")
    a("rm", "doc")
    a("sync")
    assert (b("ls"), b("ls", "--deleted")) == ("", "doc\n")
    assert "restore it" in b.fails("cat", "doc")
    b("restore", "doc")
    b("sync")
    assert a("cat", "doc") == "text"
    a("purge", "doc")
    a("sync")
    assert (b("ls"), b("ls", "--deleted")) == ("", "")
    assert "there is no document" in b.fails("restore", "doc")


def test_edits_that_a_purge_had_not_seen_can_be_exported_retried_or_discarded(a, b, paired):
    for doc in ["one", "two"]:
        a.put(doc, "old")
    a("sync")
    b.stop()
    for doc in ["one", "two"]:
        a("purge", doc)
        b.put(doc, f"old, and unseen {doc}")
    assert b"2 operations failed" in b.attempt("sync").stderr
    one, two = b.json("queue")
    assert one["failed"] and "purged" in one["reason"] and "purged" in b("queue")
    b("put", "--loro", "rescued", input=b.attempt("queue", "export", two["id"]).stdout)
    assert b.json("queue", "discard", two["id"]) == {"discarded": 1}
    assert b("queue", "retry") == "Retried 1 operation.\n"
    b("sync")
    assert [a.text(doc) for doc in a("ls").split()] == ["old, and unseen one", "old, and unseen two"]
    assert (a("ls"), b("queue")) == ("one\nrescued\n", "")


def test_watch_prints_the_present_and_then_local_and_remote_changes(a, b, paired):
    a.put("lists/old", "text")
    watching = a.spawn("--json", "watch", "lists/", "--present")

    def event():
        return json.loads(watching.stdout.readline())

    assert event()["kind"] == "present"
    a.put("elsewhere", "text")
    version = a.json("set", "lists/new", "meta/title", '"Tea"')["version"]
    assert event() == {
        "doc": "lists/new",
        "kind": "edited",
        "local": True,
        "version": version,
        "changes": [{"path": ["meta", "title"], "set": "Tea"}],
    }
    eventually(lambda: b.text("lists/old"))
    b.put("lists/old", "tex")
    remote = event()
    steps = [{"retain": {"count": 3, "marks": {}}}, {"delete": {"count": 1}}]
    assert (remote["local"], remote["changes"]) == (False, [{"path": ["text"], "text": steps}])
    watching.send_signal(signal.SIGINT)
    assert watching.wait(PATIENCE) == 0


def test_a_blob_whose_import_aborts_the_process_is_quarantined_at_the_next_start(a, b, tmp_path):
    # A small blob that unpacks to 60 MB. With its memory capped, the daemon aborts inside Loro.
    b.put("big", "x" * 60_000_000)
    blob = tmp_path / "blob"
    blob.write_bytes(b.attempt("cat", "--loro", "big").stdout)
    a.start().put("bystander", "text")
    status = Path(f"/proc/{a.daemon.pid}/status").read_text()
    cap = 1024 * int(status.split("VmData:")[1].split()[0]) + 30_000_000
    resource.prlimit(a.daemon.pid, resource.RLIMIT_DATA, (cap, cap))
    resource.prlimit(a.daemon.pid, resource.RLIMIT_CORE, (0, 0))
    assert "quarantined" in a.fails("put", "--loro", "big", blob)
    assert a.daemon.wait(PATIENCE) == -signal.SIGABRT
    assert "quarantined" in a.start().fails("put", "--loro", "big", blob)
    assert (a("ls"), a("cat", "bystander")) == ("bystander\n", "text")
    a("queue", "retry")
    assert a.json("put", "--loro", "big", blob)["changed"]
