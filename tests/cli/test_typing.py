"""What people type is understood, or refused with the form that works."""

import datetime

import pytest

from devices import pair


def test_a_length_of_time_is_read_in_any_case_but_a_capital_m_is_refused(a):
    a.start()
    for typed, seconds in [("1H", 3600), ("10m", 600), ("2 Days", 172_800), ("90", 90)]:
        expires = datetime.datetime.fromisoformat(a.json("invite", "--expires", typed)["expires_at"])
        assert round((expires - datetime.datetime.now(datetime.UTC)).total_seconds() / seconds) == 1
    for command in [
        ("invite", "--expires", "10M"),
        ("sync", "--timeout", "1h 5M"),
        ("log", "--since", "3M ago"),
    ]:
        assert "10m or 10months" in a.fails(*command, status=2)


def test_an_invitation_says_in_words_how_long_it_lasts(a):
    a.start()
    for typed, said in [("24h", "1 day"), ("90m", "90 minutes"), ("2h", "2 hours"), ("61", "61 seconds")]:
        assert f"within {said}.".encode() in a.attempt("invite", "--expires", typed).stderr


@pytest.mark.parametrize(
    "untidy", ["./todo.md", "x/../todo.md", ".//todo.md", "/todo.md", "../todo.md", "todo.md/"]
)
def test_a_path_that_would_make_a_second_document_is_refused(a, untidy):
    a.put("todo.md", "milk")
    a.put("other", "text")
    a("asset", "add", "todo.md", "-")
    a("asset", "add", "other", "-")
    for command in [("put",), ("mv", "other"), ("fork", "other"), ("asset", "mv", "other")]:
        assert 'write "todo.md"' in a.fails(*command, untidy)
    assert 'write "todo.md"' in a.fails("set", untidy, "m/k", "1") + a.fails("asset", "add", untidy, "-")
    assert a("ls") == a("asset", "ls") == "other\ntodo.md\n"


def test_a_document_that_has_such_a_name_stays_reachable(a):
    assert 'write "a/b"' in a.fails("put", "a/./b")
    a.put("/users/1", "a program's key")
    a.put("users/1", "its twin")
    a("rm", "/users/1")
    a.put("/users/1", "still there")
    assert (a("cat", "/users/1"), a("cat", "users/1")) == ("still there", "its twin")


def test_set_reads_standard_input_keeps_integers_exact_and_reaches_any_key(a):
    a("set", "doc", "m/piped", input=b'\xef\xbb\xbf{"n": 9223372036854775807}\n')
    a("set", "doc", '["m", "https://example.org/a"]', "-", input=b"[1, 2]")
    a("set", "doc", '["m", "https://example.org/a", 1]', "3")
    assert a.json("get", "doc", "m") == {"piped": {"n": 2**63 - 1}, "https://example.org/a": [1, 3]}
    assert a.json("get", "doc", '["m", "https://example.org/a", 1]') == 3
    assert "rounded" in a.fails("set", "doc", "m/n", "12345678901234567890123", status=2)
    assert "rounded" in a.fails("set", "doc", "m/n", input=b'{"n": [-9223372036854775809]}')
    assert "standard input" in a.fails("set", "doc", "m/n")


def test_times_are_read_as_people_write_them(a):
    a.put("note", "text")
    for typed in ["2020-04-01 9:30", "Yesterday", "0:00", "2020/12/24", "2020-12-24 09:30 +01:00"]:
        assert len(a.json("log", "--since", typed)) == 1
    assert "2026-04-01" in a.fails("log", "--since", "01/04/2020", status=2)


def test_roles_and_device_names_are_read_in_any_case(a, b, device):
    pair(a.start(), b.start(), "--role", "Writer")
    b.put("note", "text")
    b("devices", "rename", "Zoë's phone")
    b("sync")
    assert a.json("devices", "role", "ZOË'S PHONE", "READER")["role"] == "reader"
    assert len(a.json("log", "--device", "zoë's Phone")) == 1
    pair(a, device("c"))
    a("devices", "rename", "c", "ZOË'S PHONE")
    assert "more than one" in a.fails("devices", "revoke", "zoë's phone")
    assert a.json("devices", "revoke", "Zoë's phone")["name"] == "Zoë's phone"


def test_a_port_is_not_taken_for_a_peers_address(a):
    assert "HOST:PORT" in a.fails("sync", "--peer", "7727", status=2)
