import asyncio

import pytest

import parrotlet


def postpone(batch):
    batch.edit("lists/later").append("items", "milk")
    batch.edit("lists/today").delete("items/0")
    batch.edit("lists/later").increment("count")


def test_a_batch_applies_whole_or_not_at_all_and_spares_the_writes_around_it(node, peer):
    space = node.space()
    with space.doc("lists/today").edit() as tx:
        tx.append("items", "milk")
    with space.batch(label="Postpone") as batch:
        postpone(batch)
    assert [receipt.version for receipt in batch.receipts] == [
        space.doc(name).version() for name in ["lists/later", "lists/today"]
    ]

    with space.doc("beside").submit() as beside:
        beside.set_text("text", "kept")
    with pytest.raises(parrotlet.Error.OutOfRange), space.batch() as batch:
        batch.edit("new").set("m/k", 1)
        postpone(batch)
    with pytest.raises(KeyError), space.batch() as batch:
        batch.edit("new").set("m/k", 1)
        raise KeyError
    beside.wait()
    space.wait_synced()
    assert peer.space().list() == ["beside", "lists/later", "lists/today"]
    assert peer.space().doc("lists/later").value() == {"items": ["milk"], "count": 1}
    assert peer.space().doc("lists/today").log()[0].label == "Postpone"


def test_a_batch_sees_deleted_and_renamed_names_as_an_edit_does(node):
    space = node.space()
    for name in ["deleted", "renamed"]:
        with space.doc(name).edit() as tx:
            tx.set_text("text", "old")
    space.doc("deleted").delete()
    space.doc("renamed").rename("elsewhere")
    with space.batch() as batch:
        batch.edit("deleted").splice("text", 3, 0, "er")
        batch.edit("renamed").append("text", "a list now")
    assert (space.doc("deleted").text(), space.doc("renamed").value()) == ("older", {"text": ["a list now"]})


def test_a_batch_under_asyncio(tmp_path, options):
    async def main():
        async with parrotlet.open_async(tmp_path / "a", **options) as node:
            async with node.space().batch() as batch:
                for name in "xy":
                    batch.edit(name).set_text("text", name)
            return await node.space().query("select value ->> '$.text' as text from docs order by name")

    assert asyncio.run(main()) == [{"text": "x"}, {"text": "y"}]
