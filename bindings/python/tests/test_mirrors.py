import time


def test_a_mirror_follows_both_ways_and_holds_back_an_emptied_folder(node, peer, tmp_path):
    space, folder = node.space(), tmp_path / "notes"
    space.doc("notes/a.md").set_text("one\n")
    assert space.add_mirror(folder, prefix="notes").files == 1
    assert (folder / "a.md").read_text() == "one\n"

    (folder / "b.md").write_text("two\n")
    deadline = time.monotonic() + 60
    while peer.space().list() != ["notes/a.md", "notes/b.md"]:
        assert time.monotonic() < deadline
        time.sleep(0.02)

    for file in list(folder.iterdir()):
        file.unlink()
    space.wait_synced()
    assert "empty" in space.mirrors()[0].paused
    assert space.resume_mirror(folder).files == 0
    assert space.list() == []
    space.remove_mirror(folder)
    assert space.mirrors() == []
