import pytest

import parrotlet


def test_two_nodes_pair_and_sync_through_a_folder(node, open_node, tmp_path):
    space, shared, other = node.space(), tmp_path / "shared", open_node("b")
    space.doc("note").set_text("one")
    assert space.add_relay(shared).url == str(shared)
    link = space.invite_by_relay("writer").link
    node.suspend()
    assert other.join(link, timeout=0, relay_folder=shared).waiting
    assert other.joining() == ["default"]
    node.resume()
    assert [outcome.relays for outcome in node.sync_now()] == [[str(shared)]]
    other.space().wait_synced()

    assert other.space().doc("note").text() == "one"
    assert [entry.signature for entry in other.space().log()] == ["valid"]
    (relay,) = other.space().relays()
    assert (relay.problems, [heard.time is not None for heard in relay.heard]) == ([], [True])
    other.space().remove_relay(shared)
    assert other.space().relays() == []


def test_a_bucket_needs_credentials_and_a_server(node):
    nobody = "http://127.0.0.1:1"
    with pytest.raises(parrotlet.Error.Invalid, match="credentials"):
        node.space().add_relay("s3://bucket/notes", endpoint=nobody)
    with pytest.raises(parrotlet.Error.Relay, match="cannot be reached"):
        node.space().add_relay("s3://bucket/notes", endpoint=nobody, access_key="key", secret_key="secret")
