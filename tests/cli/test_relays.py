"""Devices that meet through a shared folder, MinIO or Garage."""

import os
import shutil
import subprocess
from pathlib import Path

import pytest

from devices import eventually, pair
from relays import Bucket, Folder, pair_by_relay, problems


@pytest.fixture(params=["folder", "minio", "garage"])
def relay(request, tmp_path):
    return (
        Folder(tmp_path / "shared")
        if request.param == "folder"
        else Bucket(request.getfixturevalue(request.param))
    )


@pytest.fixture
def folder(tmp_path):
    return Folder(tmp_path / "shared")


def test_two_devices_that_are_never_awake_together(a, b, relay):
    a.put("list.md", "milk\n")
    picture = os.urandom(5 << 20)
    a("asset", "add", "picture", "-", input=picture)
    relay.add_to(a)
    pair_by_relay(a, b)
    assert b.attempt("asset", "get", "picture", "-").stdout == picture

    a.put("list.md", "eggs\nmilk\n")
    b.put("list.md", "milk\ntea\n")
    assert a("sync").startswith(f"Synced with relay {relay.url}")
    assert b.json("sync")["relays"][0].startswith(relay.url)
    a("sync")
    b("sync")

    assert a.text("list.md") == b.text("list.md") == "eggs\nmilk\ntea\n"
    assert a.space()["checksum"] == b.space()["checksum"]
    assert [(entry["device"]["name"], entry["signature"]) for entry in b.json("log")] == [
        ("b", "valid"),
        ("a", "valid"),
        ("a", "valid"),
    ]
    assert (a("queue"), b("queue"), problems(a), problems(b)) == ("", "", [], [])
    before = relay.objects()
    a("sync")
    b("sync")
    assert relay.objects() == before
    b("doctor")


def test_daemons_pair_and_follow_each_other_by_themselves(a, b, relay):
    relay.add_to(a.start())
    a.put("first", "one")
    assert "Joined" in b.start()("join", a("invite", "--relay").strip())
    eventually(lambda: b.text("first") == "one")
    b.put("second", "two")
    eventually(lambda: a.text("second") == "two")
    assert not any(peer["connected"] for peer in a.space()["peers"])


def test_an_emptied_relay_is_reported_and_filled_again_and_a_new_device_catches_up(a, b, relay):
    a.put("note", "text")
    a("asset", "add", "picture", "-", input=b"pixels")
    relay.add_to(a)
    a("sync")
    relay.empty()
    assert b"filled again" in a.attempt("sync").stderr
    assert "emptied" in problems(a)[0] and "emptied" in a("status")
    pair_by_relay(a, b)
    assert (b.text("note"), b("asset", "get", "picture", "-"), problems(a)) == ("text", "pixels", [])


def test_a_revoked_phones_last_upload_is_kept_and_it_gets_nothing_later(a, b, relay):
    relay.add_to(a)
    pair_by_relay(a, b, "--role", "writer")
    b.put("last", "honest")
    b("sync")
    a("devices", "revoke", "b")
    a.put("later", "text")
    a("sync")
    b.put("planted", "text")
    assert "revoked" in b.fails("sync") or "member" in b.fails("sync")
    a("sync")
    assert (a("ls").split(), b.text("later"), problems(a)) == (["last", "later"], "", [])


def test_a_link_works_once_and_a_broken_one_is_named(a, b, device, folder):
    folder.add_to(a)
    link = pair_by_relay(a, b)
    c = device("c")
    assert "cut short" in c.fails("join", link[:-9])
    c("join", link[:70] + "\n " + link[70:], "--timeout", "0")
    a("sync")
    assert "used" in c.fails("sync")
    assert sorted(member["name"] for member in a.json("devices")) == ["a", "b"]


def test_a_folder_may_be_mounted_elsewhere_and_be_away_for_a_while(a, b, folder, tmp_path):
    a.put("note", "one")
    folder.add_to(a)
    link = a("invite", "--relay").strip()
    stick = folder.folder.rename(tmp_path / "stick")
    assert "folder is missing" in b.fails("join", link, "--timeout", "0")
    b("join", link, "--relay", stick, "--timeout", "0")
    assert "folder is missing" in a.fails("sync", "--timeout", "1") and not folder.folder.exists()
    assert "folder is missing" in problems(a)[0]
    stick.rename(folder.folder)
    a("sync")
    folder.folder.rename(stick)
    b("sync")
    assert (b.text("note"), problems(a)) == ("one", [])


def test_a_link_in_a_shared_folder_leads_nowhere(a, folder, tmp_path):
    folder.add_to(a)
    a("sync")
    own = tmp_path / "own"
    own.mkdir()
    (own / ("0" * 32)).write_text("mine")
    os.utime(own / ("0" * 32), (1, 1))
    (next(folder.folder.iterdir()) / "assets").symlink_to(own)
    assert "is a link" in a.fails("sync", "--timeout", "1")
    assert (own / ("0" * 32)).read_text() == "mine"


def test_a_bucket_reaches_lan_members_beside_a_folder_and_is_removed_for_all(a, b, device, folder, minio):
    pair(a.start(), b.start())
    bucket = Bucket(minio)
    bucket.add_to(a)
    folder.add_to(b)
    b("sync")
    assert [sorted(relay["url"] for relay in each.json("relay")) for each in (a, b)] == [
        [bucket.url],
        [folder.url, bucket.url],
    ]
    a.stop()
    b.put("note", "text")
    assert len(b.json("sync")["relays"]) == 2
    b.stop()
    a("sync")
    assert a.text("note") == "text"

    a("relay", "remove", bucket.url)
    a.start()
    b.start("--peer", a.address())
    eventually(lambda: [relay["url"] for relay in b.json("relay")] == [folder.url])


def test_a_backup_that_is_restored_catches_up(a, b, folder, tmp_path):
    folder.add_to(a)
    pair_by_relay(a, b)
    b.put("note", "one\n")
    b("sync")
    shutil.copytree(b.dir, tmp_path / "backup")
    b.put("note", "one\ntwo\n")
    b("sync")
    a.put("gone", "text")
    a("purge", "gone")
    a("sync")
    shutil.rmtree(b.dir)
    shutil.copytree(tmp_path / "backup", b.dir)

    b.put("note", "zero\none\n")
    b("sync")
    a("sync")
    assert a.text("note") == b.text("note") == "zero\none\ntwo\n"


def test_a_kill_at_any_step_of_an_upload_and_a_clean_up_loses_nothing(a, b, folder, tmp_path):
    killer = tmp_path / "kill_at_step.so"
    subprocess.run(
        ["cc", "-shared", "-fPIC", "-o", killer, Path(__file__).with_name("kill_at_step.c"), "-ldl"],
        check=True,
    )
    for name in ["kept", "purged"]:
        a.put(name, "one\n")
    a("asset", "add", "picture", "-", input=b"old")
    folder.add_to(a)
    pair_by_relay(a, b)
    b.put("theirs", "text")
    b("sync")
    a.put("kept", "one\ntwo\n")
    a("purge", "purged")
    a("asset", "add", "picture", "-", input=b"new")
    before = {path for path in folder.objects() if "/log/e-" not in path}
    places = [a.dir, b.dir, folder.folder]
    for place in places:
        shutil.copytree(place, tmp_path / "start" / place.name)

    for step in range(1, 200):
        for place in places:
            shutil.rmtree(place)
            shutil.copytree(tmp_path / "start" / place.name, place)
        a.host = ["env", f"LD_PRELOAD={killer}", f"KILL_AT_STEP={step}"]
        was_killed = a.attempt("sync").returncode != 0
        a.host = []
        # Another device reads what the kill has left, which may lack the picture's content.
        said = b.attempt("sync", "--timeout", "1")
        assert said.returncode == 0 or b"has not got the content" in said.stderr
        assert b.text("kept") in ["one\n", "one\ntwo\n"] and b.text("theirs") == "text"
        for each in (a, b):
            each("sync")
        assert (b("ls").split(), b.text("kept"), b("asset", "get", "picture", "-")) == (
            ["kept", "theirs"],
            "one\ntwo\n",
            "new",
        )
        assert (a.space()["checksum"], problems(a), problems(b)) == (b.space()["checksum"], [], [])
        if not was_killed:
            break
    assert step > 20 and not was_killed
    assert not before & set(folder.objects())


def test_a_bucket_is_removed_for_members_that_have_no_other_way_to_hear_and_can_be_added_again(
    a, b, device, minio
):
    bucket = Bucket(minio)
    bucket.add_to(a)
    pair_by_relay(a, b)
    a.put("last", "text")
    a("relay", "remove", bucket.url)
    b("sync")
    assert (b.text("last"), a.json("relay"), b.json("relay")) == ("text", [], [])

    bucket.add_to(a)
    c = device("c")
    pair_by_relay(a, c)
    c("sync")
    assert (c.text("last"), len(c.json("relay"))) == ("text", 1)


def test_a_mistyped_relay_or_one_on_a_disk_that_is_not_mounted_is_refused(a, tmp_path):
    assert "mount its disk" in a.fails("relay", "add", tmp_path / "nas/parrotlet")
    assert "two slashes" in a.fails("relay", "add", "s3:/family/notes")
    assert not (tmp_path / "nas").exists()


def test_a_device_leaves_through_the_relay(a, b, folder):
    folder.add_to(a)
    pair_by_relay(a, b, "--role", "reader")
    a.put("note", "text")
    assert "not connected directly" in a("status") and "behind" not in a("status")
    b("spaces", "leave", "default")
    a("sync")
    assert [member["name"] for member in a.json("devices")] == ["a"]
