import pytest

from parrotlet import ConflictKind, Error

PATIENCE = 60


def test_a_conflict_is_told_of_listed_and_dismissed_on_both_devices(node, peer):
    plan, draft = node.space().doc("plan"), node.space().doc("draft")
    plan.set_text("dose: 10 mg\n")
    plan.fork("draft")
    plan.set_text("dose: 15 mg\n")
    draft.set_text("dose: 20 mg\n")
    events = plan.watch()
    plan.merge("draft")
    assert sorted(plan.text().splitlines()) == ["dose: 15 mg", "dose: 20 mg"]

    (conflict,) = plan.conflicts()
    assert events.get(PATIENCE).conflicts == [conflict]
    assert (conflict.doc, conflict.path, conflict.kind) == ("plan", ["text"], ConflictKind.TEXT)
    assert {conflict.mine.strip(), conflict.theirs.strip()} == {"dose: 15 mg", "dose: 20 mg"}
    assert conflict.device == node.device().id
    node.space().wait_synced()
    assert peer.space().conflicts() == [conflict]
    assert peer.space().stats().conflicts == 1

    assert peer.space().dismiss(conflict.id) == 1
    peer.space().wait_synced()
    assert (node.space().conflicts(), node.space().dismiss_all()) == ([], 0)
    with pytest.raises(Error, match="no open conflict"):
        node.space().dismiss("0123456789abcdef")


def test_documents_and_assets_are_renamed(node, peer):
    space = node.space()
    first = space.doc("plan").set_text("one\n").version
    space.doc("plan").set_text("one\ntwo\n")
    space.doc("other").set_text("taken")
    space.asset("cat.jpg").add(b"picture")
    with pytest.raises(Error.DocumentExists):
        space.doc("plan").rename("other")
    space.doc("plan").rename("archive/plan")
    space.asset("cat.jpg").rename("Cat.jpg")
    space.wait_synced()
    assert peer.space().list() == ["archive/plan", "other"]
    assert peer.space().doc("archive/plan").at(first).text() == "one\n"
    assert peer.space().asset("Cat.jpg").read() == b"picture"
    assert peer.space().asset("Cat.jpg").conflicts() == []
