"""`follow.py FOLDER PEER_FOLDER` uses streams, cancellation and errors through two paired daemons."""

import sys

import parrotlet

PATIENCE = 60


def follow_events(space, peer_space):
    space.doc("watched").set_text("one")
    with space.watch("watched", present=True, updates=True) as events:
        assert events.get(PATIENCE).kind == parrotlet.EventKind.PRESENT
        space.wait_synced()
        with peer_space.doc("watched").edit() as tx:
            tx.splice("text", 3, 0, " two")
        event = events.get(PATIENCE)
        assert (event.kind, event.version, event.local) == (
            parrotlet.EventKind.EDITED,
            tx.receipt.version,
            False,
        )
        assert event.changes[0].path == ["text"] and event.update
        space.doc("watched").delete()
        assert events.get(PATIENCE).kind == parrotlet.EventKind.DELETED


def follow_presence(space, peer):
    with space.watch_presence() as shown:
        assert shown.get(PATIENCE) == []
        peer.space().set_presence("mood", {"busy": True})
        assert [each.value for each in shown.get(PATIENCE)] == [{"busy": True}]
        peer.close()
        assert shown.get(PATIENCE) == []


def meet_an_error(space):
    try:
        with space.doc("short").edit() as tx:
            tx.set_text("text", "abc")
            tx.splice("text", 9, 0, "x")
    except parrotlet.Error.OutOfRange as error:
        assert (error.operation, error.index, error.length) == (1, 9, 3)
    else:
        raise AssertionError("the splice was accepted")


node, peer = (parrotlet.open(folder, mdns=False, online=False) for folder in sys.argv[1:])
assert node.status().daemon and peer.status().daemon
follow_events(node.space(), peer.space())
follow_presence(node.space(), peer)
meet_an_error(node.space())
with node.space().watch_sync() as states:
    print(states.get(PATIENCE).peers[0].name)
