from datetime import datetime

import pytest

import parrotlet


def test_undo_history_branches_and_search(node):
    space = node.space()
    note = space.doc("note")
    first = note.set_text("😀 tea").version
    for text in ["😀 tea a", "😀 tea and milk"]:
        note.set_text(text, label="Typing", group="1")
    assert note.undo_stack().undo[0].label == "Typing"
    note.undo()
    assert note.text() == "😀 tea"
    note.redo()
    with pytest.raises(parrotlet.Error.NothingToRedo):
        note.redo()

    assert [(each.path, each.before, each.after) for each in note.diff(first)] == [
        (["text"], "😀 tea", "😀 tea and milk")
    ]
    assert (note.log()[-1].version, space.log(limit=1)) == (first, space.latest())
    assert note.version_at(datetime.now()) == note.version_at(note.log()[0].time) == note.version()

    note.fork("draft")
    space.doc("draft").set_text("😀 tea and milk!")
    note.merge("draft")
    assert note.text().endswith("!")
    note.revert(first)
    space.clear_index()
    (hit,) = space.search("MILK")
    assert (hit.doc, hit.matches[0].start) == ("draft", 10)
