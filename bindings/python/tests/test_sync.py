import asyncio
import logging
import os
import queue

import pytest

import parrotlet
from parrotlet import Error, EventKind

PATIENCE = 60


def test_a_watch_tells_of_a_peers_edits_and_ends_with_its_node(node, peer):
    events = peer.space().watch("lists/")
    assert events.get(timeout=0.01) is None
    node.space().doc("other").set_text("unwatched")
    with node.space().doc("lists/one").edit() as tx:
        tx.set("meta/tags", ["a"])
    for event in events:
        assert (event.doc, event.version, event.local) == ("lists/one", tx.receipt.version, False)
        assert [(change.path, change.kind.value) for change in event.changes] == [(["meta", "tags"], ["a"])]
        peer.close()
    assert events.get() is None
    assert (
        next(state for state in node.space().watch_sync() if not state.peers[0].connected).peers[0].role.name
        == "WRITER"
    )


def test_a_slow_watcher_is_told(node):
    doc = node.space().doc("d")
    events = doc.watch(backlog=2)
    for text in "abc":
        doc.set_text(text)
    event = events.get(PATIENCE)
    assert (event.kind, event.missed) == (EventKind.LAGGED, 3)


def test_a_callback_may_call_back_in_and_close_its_own_subscription(node):
    doc, seen = node.space().doc("d"), queue.Queue()

    def react(_):
        text = doc.text()
        if len(text) < 3:
            doc.set_text(text + "x")
        else:
            events.close()
            seen.put(text)

    events = doc.watch().subscribe(react)
    doc.set_text("x")
    assert seen.get(timeout=PATIENCE) == "xxx"


def test_any_handle_keeps_its_node_alive_and_the_last_one_frees_the_folder(tmp_path, options):
    doc = parrotlet.open(tmp_path / "a", **options).space().doc("d")
    events = doc.watch()
    doc.set_text("text")
    del doc
    assert events.get(PATIENCE).doc == "d" and (tmp_path / "a" / "socket").exists()
    assert events.get(0) is None
    del events
    assert not (tmp_path / "a" / "socket").exists()


def test_a_suspended_node_refuses_calls_and_wakes_for_a_background_sync(node, peer):
    peer.suspend()
    with pytest.raises(Error.Suspended):
        peer.spaces()
    node.space().doc("d").set_text("news")
    assert [(outcome.reached, outcome.failure) for outcome in peer.sync_now()] == [([node.device().id], None)]
    node.close()
    peer.resume()
    assert peer.space().doc("d").text() == "news"
    with pytest.raises(Error.NobodyFound):
        peer.space().wait_synced(timeout=0.1)


def test_the_host_can_keep_the_key_do_discovery_and_take_the_logs(node, open_node, tmp_path):
    logger, records = logging.getLogger("the host"), queue.Queue()
    logger.setLevel(logging.INFO)
    logger.addFilter(lambda record: records.put(record.getMessage()))
    with parrotlet.forward_logs(logger):
        phone = open_node("phone", device_key=os.urandom(32), device_name="Zoë's phone")
        code = node.space().invite().code
        node.network_changed()
        found = next(found for found in node.advertisements() if "invites" in found.txt)
        phone.report_peer(found.name, found.txt, f"127.0.0.1:{found.port}")
        phone.join(code)
        assert node.space().wait_joined(code).name == "Zoë's phone"
        assert any("a device joined" in records.get(timeout=PATIENCE) for _ in range(10))
    assert not (tmp_path / "phone" / "device.key").exists()


def test_under_asyncio_calls_keep_their_order_block_nothing_and_can_be_cancelled(tmp_path, options):
    async def main():
        async with parrotlet.open_async(tmp_path / "a", **options) as a:
            b = await parrotlet.open_async(tmp_path / "b", **options)
            invitation = await a.space().invite()
            joined = asyncio.create_task(a.space().wait_joined(invitation.code))
            await b.join(invitation.link)
            assert (await joined).id == (await b.device()).id

            doc, events = a.space().doc("d"), b.space().watch()
            with pytest.raises(asyncio.TimeoutError):
                await asyncio.wait_for(anext(events), 0.05)
            await asyncio.gather(*(doc.set_text(str(number)) for number in range(50)))
            async with doc.edit() as tx:
                tx.set("m/k", 1)
            with pytest.raises(TypeError), doc.edit():
                pass
            async for event in events:
                if event.version == tx.receipt.version:
                    break
            assert await b.space().doc("d").value() == {"text": "49", "m": {"k": 1}}

            await b.close()
            assert [event async for event in events] == []
            waiting = asyncio.create_task(a.space().wait_synced(timeout=float("inf")))
            assert await doc.text() == "49"
            waiting.cancel()
            with pytest.raises(asyncio.CancelledError):
                await waiting

    asyncio.run(asyncio.wait_for(main(), PATIENCE))


def test_members_are_named_given_roles_revoked_and_leave(node, peer):
    space, theirs = node.space(), peer.space()
    peer.rename("tablet")
    theirs.wait_synced()
    assert space.set_role("tablet", "reader").role == parrotlet.Role.READER
    assert space.rename_device(node.device().id, "desk").name == "desk"
    assert sorted(member.name for member in space.devices()) == ["desk", "tablet"]
    with pytest.raises(parrotlet.Error.LastAdmin):
        space.leave()
    space.revoke("tablet")
    with pytest.raises(parrotlet.Error.NotMember, match="revoked"):
        theirs.wait_synced()
    assert (theirs.leave().kept_as, peer.spaces()) == (peer.status().left[0], [])


def test_a_node_that_suspends_when_idle_wakes_for_a_call(node):
    with node.duplicate_socket() as socket:
        assert ["{}:{}".format(*socket.getsockname())] == node.listen()
    node.suspend_when_idle()
    assert node.duplicate_socket() is None
    node.space().doc("d").set_text("written while idle")
    assert node.space().doc("d").text() == "written while idle"
