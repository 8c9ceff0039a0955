import asyncio
import datetime
import pickle

import loro
import pytest

import parrotlet
from parrotlet import Error


@pytest.mark.parametrize("home", ["embedded", "attached"])
def test_values_are_pythons_own(node, open_node, home):
    doc = (node if home == "embedded" else open_node("a")).space("default").doc("lists/groceries")
    item = {"name": "milk", "done": False}
    with doc.edit() as tx:
        tx.set("meta/title", "Groceries")
        tx.append("items", item)
        item["name"] = "tea"
        tx.insert("items", 0, item)
        tx.move("items", 0, 1)
        tx.splice("notes", 0, 0, "before Friday")
        tx.increment("meta/views", 1)
        tx.set(["meta", "a/b"], (None, True, 2**63 - 1, 1.0, bytearray(b"\0\xff"), "gone"))
        tx.delete(["meta", "a/b", 5])
    assert doc.value() == {
        "items": [{"name": "milk", "done": False}, item],
        "meta": {"title": "Groceries", "views": 1, "a/b": [None, True, 2**63 - 1, 1.0, b"\0\xff"]},
        "notes": "before Friday",
    }
    assert [type(value) for value in doc.value(["meta", "a/b"])] == [type(None), bool, int, float, bytes]
    assert (doc.value("items/1/name"), doc.version()) == ("tea", tx.receipt.version)
    assert abs(doc.stats().changed_at - datetime.datetime.now(datetime.timezone.utc)).days == 0


def test_a_block_that_raises_applies_nothing(node):
    doc = node.space().doc("d")
    cycle = []
    cycle.append(cycle)
    for bad, error in [
        (object(), TypeError),
        ({1: 2}, TypeError),
        (2**63, OverflowError),
        (cycle, Error.TooDeep),
    ]:
        with pytest.raises(error), doc.edit() as tx:
            tx.set("m/fine", 1)
            tx.set("m/bad", bad)
    with pytest.raises(RuntimeError):
        tx.set("m/late", 1)
    assert node.spaces() == []


def test_the_deepest_value_and_the_deepest_tree_cross_both_ways(node):
    doc, value, parent = node.space().doc("d"), None, None
    with doc.edit() as tx:
        for _ in range(127):
            value, parent = [value], tx.create_node("tree", parent)
        tx.set("m/deep", value)
    assert doc.value("m/deep") == value
    assert parrotlet.canonical_json(doc.value("tree")).count("children") == 127


def test_errors_are_typed_and_carry_their_fields(node, open_node):
    doc = node.space().doc("d")
    with pytest.raises(Error.OutOfRange) as raised, doc.edit() as tx:
        tx.append("list", 1)
        tx.insert("list", 5, 1)
    error = raised.value
    assert isinstance(error, Error) and (error.operation, error.path, error.index, error.length) == (
        1,
        "list",
        5,
        1,
    )
    assert str(error) == 'operation 1: position 5 is out of range in "list", whose length is 1'
    assert str(pickle.loads(pickle.dumps(error))) == str(error)
    doc.set_text("text")
    for call, kind in [
        (lambda: doc.import_loro(b""), Error.EmptyBlob),
        (lambda: doc.import_loro(b"junk"), Error.DamagedBlob),
        (lambda: doc.export_loro(since=b"\xff"), Error.DamagedVector),
        (lambda: node.space().doc("other").text(), Error.NoSuchDocument),
        (lambda: open_node("a", read_only=True).space().doc("d").set_text("no"), Error.ReadOnly),
        (lambda: doc.cursor("text", -1), Error.Invalid),
        (lambda: node.space().wait_synced(float("nan")), Error.Invalid),
        (lambda: node.space().invite(role="king"), ValueError),
        (lambda: open_node("c", mnds=True), TypeError),
    ]:
        with pytest.raises(kind):
            call()
    node.close()
    with pytest.raises(Error.Closed):
        doc.text()


def test_positions_count_as_str_does(node):
    doc, text = node.space().doc("d"), "😀a😁b"
    base = doc.set_text(text).version
    cursor, events = doc.cursor("text", text.index("b")), doc.watch()
    with doc.edit() as tx:
        tx.splice("text", text.index("😁"), 1, "")
    assert [step.count for step in next(events).changes[0].kind.steps] == [2, 1]
    with doc.edit() as tx:
        tx.mark("text", 0, 2, "bold", expand="neither")
        tx.unmark("text", 1, 2, "bold")
    doc.set_text(text + "!", base=base)
    assert [(run.text, run.marks) for run in doc.delta()] == [("😀", {"bold": True}), ("ab!", {})]
    assert (doc.locate(cursor).path, doc.locate(cursor).position) == (["text"], doc.text().index("b"))
    assert doc.at(base).text() == text


def test_the_life_of_a_document(node, tmp_path):
    space = node.space()
    doc = space.doc("notes/d")
    assert doc.set_text("one", tx_id="first") == doc.set_text("two", tx_id="first")
    doc.delete()
    assert (space.list(), space.list("notes/", deleted=True)) == ([], ["notes/d"])
    doc.restore()
    assert (
        space.export_folder(tmp_path / "out").exported == space.import_folder(tmp_path / "out").unchanged == 1
    )
    doc.purge()
    assert (space.stats().documents, len(space.queue()), len(space.queue(limit=2))) == (0, 4, 2)


def test_edits_go_both_ways_between_a_document_and_pypis_loro(node):
    doc, editor = node.space().doc("d"), loro.LoroDoc()
    editor.get_text("text").insert(0, "from loro 😀")
    editor.get_text("text").mark(0, 4, "bold", True)
    editor.get_list("plain").push(1)
    doc.import_loro(editor.export(loro.ExportMode.Snapshot()), search_text="words")
    with doc.edit() as tx:
        tx.splice("text", 11, 0, " and back")
        tx.append("plain", 2)
        tx.append("meta/items", {"n": 1})
    editor.import_(doc.export_loro(since=editor.oplog_vv.encode()))
    assert editor.get_deep_value() == doc.value()
    assert doc.value() == {"text": "from loro 😀 and back", "plain": [1, 2], "meta": {"items": [{"n": 1}]}}

    editor.get_text("text").delete(0, 5)
    doc.import_loro(editor.export(loro.ExportMode.Updates(loro.VersionVector.decode(doc.loro_vector()))))
    assert (doc.text(), doc.search_text()) == ("loro 😀 and back", "words")


def test_a_backup_opens_as_it_is_and_is_checked_and_repaired(node, open_node, tmp_path):
    node.space().doc("note").set_text("text")
    node.backup(tmp_path / "copy")
    copy = open_node("copy")
    (tmp_path / "copy/spaces").chmod(0o755)
    assert [finding.part for finding in copy.repair().findings] == ["permissions"]
    assert (copy.doctor().findings, copy.space().doc("note").text()) == ([], "text")


def test_submitted_edits_apply_in_order_and_each_tells_its_outcome(node):
    doc, submitted = node.space().doc("typed"), []
    for at in [*range(200), 999]:
        with doc.submit() as tx:
            tx.splice("text", at, 0, str(at % 10))
        submitted.append(tx)
    for _ in range(2):
        with pytest.raises(Error.OutOfRange):
            submitted[-1].wait()
    assert all(tx.done() for tx in submitted) and doc.text() == "0123456789" * 20

    async def third():
        return await submitted[2]

    assert doc.at(asyncio.run(third()).version).text() == doc.at(submitted[2].wait().version).text() == "012"


def test_a_result_shows_its_fields_in_a_repl(tmp_path):
    with parrotlet.open(tmp_path, online=False) as node:
        assert "changed=True" in repr([node.space().doc("note").set_text("text")])
