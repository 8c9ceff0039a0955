"""`write_documents.py FOLDER PREFIX` writes a document of each kind. It uses only the API of 0.1."""

import sys

import loro
import parrotlet


def write_texts(doc):
    doc("note").set_text("café 文件 🦜\n", label="First", tx_id=f"{doc('note').name} first")
    doc("note").set_text("café 文件 🦜\ngreen tea\n", label="Second")
    for count in range(30):
        with doc("long history").edit() as tx:
            tx.splice("text", count, 0, "x")
    with doc("marked").edit() as tx:
        tx.set_text("text", "bold linked plain")
        tx.mark("text", 0, 6, "bold", expand="after")
        tx.mark("text", 5, 11, "link", "#top", expand="neither")
        tx.unmark("text", 4, 6, "bold")


def write_containers(doc):
    with doc("containers").edit() as tx:
        tx.set(
            "map", {"big": 2**53 + 1, "real": 2.5, "none": None, "data": b"\0\xff", "deep": {"flag": True}}
        )
        tx.set("list", ["milk", "eggs", {"name": "tea"}])
        tx.increment("counter", 2)
        root = tx.create_node("tree", data={"title": "root"})
        tx.create_node("tree", root, data={"title": "child"})
        tx.create_node("tree", data={"title": "moved"})
        tx.create_node("tree", data={"title": "removed"})
    root, _, moved, removed = tx.receipt.nodes
    with doc("containers").edit() as tx:
        tx.delete("map/real")
        tx.move("list", 0, 2)
        tx.insert("list", 0, "jam")
        tx.append("list", 0.5)
        tx.increment("counter", 3)
        tx.move_node("tree", moved, root, 0)
        tx.delete_node("tree", removed)


def write_host_blob(doc):
    host = loro.LoroDoc()
    host.get_text("body").insert(0, "from a host")
    host.get_list("plain list").push(1)
    host.get_map("meta").insert_container("inner", loro.LoroText()).insert(0, "nested")
    doc("hosted").import_loro(host.export(loro.ExportMode.Snapshot()), search_text="kingfisher")


def write_deletions(doc):
    for name in ["deleted", "restored", "purged", "purged and rewritten"]:
        doc(name).set_text(f"was {name}")
    doc("deleted").delete()
    doc("restored").delete()
    doc("restored").restore()
    doc("purged").purge()
    doc("purged and rewritten").purge()
    doc("purged and rewritten").set_text("anew")


def write_history(doc):
    doc("essay").set_text("start\nmiddle\nend\n")
    for branch in ["merged branch", "open branch"]:
        doc("essay").fork(doc(branch).name)
    first = doc("merged branch").version()
    doc("merged branch").set_text("title\nstart\nmiddle\nend\n")
    doc("open branch").set_text("start\nmiddle\nend\nappendix\n")
    doc("essay").merge(doc("merged branch").name)
    doc("merged branch").revert(first)

    doc("undone").set_text("one", label="One")
    doc("undone").set_text("one two", label="Two", group="typing")
    doc("undone").set_text("one two three", label="Three", group="typing")
    doc("undone").set_text("one two three four", label="Four")
    doc("undone").undo()


def write_assets(space, prefix):
    space.asset(prefix + "large").add(bytes(range(256)) * 10_000)
    space.asset(prefix + "empty").add(b"")
    space.asset(prefix + "replaced").add(b"before")
    space.asset(prefix + "replaced").add(b"after")
    space.asset(prefix + "removed").add(b"gone")
    space.asset(prefix + "removed").remove()


def main(folder, prefix):
    with parrotlet.open(folder, mdns=False, online=False) as node:
        space = node.space()
        for write in [write_texts, write_containers, write_host_blob, write_deletions, write_history]:
            write(lambda name: space.doc(prefix + name))
        write_assets(space, prefix)
        print(space.doc(prefix + "note").cursor("text", 5))


main(*sys.argv[1:])
