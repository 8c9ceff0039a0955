"""SQL over the documents."""

import json
import signal
import time

import pytest

from devices import eventually, pair, tree

OPEN = """select name, value ->> '$.task.title' as title from docs
          where name glob 'tasks/*' and not value ->> '$.task.done'
          order by value ->> '$.task.due' limit ?"""
DUE = ["due", "value ->> '$.task.due'", "--prefix", "tasks/"]
ENDLESS = "with n as (select 1 union all select 1 from n) select count(*) from n"


def put_task(device, name, due, done=False):
    device("set", f"tasks/{name}", "task", json.dumps({"title": name.title(), "due": due, "done": done}))


@pytest.fixture
def tasks(a):
    put_task(a, "milk", "2027-01-02")
    put_task(a, "tea", "2027-01-01")
    put_task(a, "rent", "2026-12-01", done=True)
    a.put("notes/tea", "green tea is best")


def titles(device):
    return [row["title"] for row in device.json("query", OPEN, 50)]


@pytest.mark.parametrize("is_indexed", [False, True], ids=["plain", "indexed"])
def test_a_query_sees_each_write_that_has_returned(a, tasks, is_indexed):
    if is_indexed:
        a("index", "add", *DUE)
    assert a("query", OPEN, 50) == "tasks/tea\tTea\ntasks/milk\tMilk\n"
    assert a.json("query", OPEN, 50, "--explain")["indexes"] == ["due"] * is_indexed
    for command, expected in [
        (["set", "tasks/rent", "task/done", "false"], ["Rent", "Tea", "Milk"]),
        (["rm", "tasks/tea"], ["Rent", "Milk"]),
        (["mv", "tasks/milk", "archive/milk"], ["Rent"]),
        (["restore", "tasks/tea"], ["Rent", "Tea"]),
        (["undo", "tasks/rent"], ["Tea"]),
    ]:
        a(*command)
        assert titles(a) == expected


def test_joins_aggregates_lists_and_full_text_are_sqlites(a, tasks):
    a("set", "lists/today", "items", '["tasks/milk", "tasks/tea"]')
    a("asset", "add", "picture", "-", input=b"\0")
    listed = """select task.value ->> '$.task.title' from docs list, json_each(list.value, '$.items') item
                join docs task on task.name = item.value where list.name = ? order by item.key"""
    assert a("query", listed, "lists/today") == "Milk\nTea\n"
    assert a("query", "select count(*), max(changed_at) > 1e12 from docs") == "5\t1\n"
    assert a("query", "select name from docs where matches(name, ?) order by 1", "TEA") == (
        "lists/today\nnotes/tea\ntasks/tea\n"
    )
    assert (
        a("query", "select name from docs where matches(name, 'tea') and matches(name, 'gre*')")
        == "notes/tea\n"
    )
    assert a.json("query", "select value from docs where name = 'notes/tea'") == [
        {"value": {"text": "green tea is best"}}
    ]
    assert a.json("query", "select ? as n, ? as text", 2**63 - 1, "it's") == [
        {"n": 2**63 - 1, "text": "it's"}
    ]


@pytest.mark.parametrize(
    ("condition", "prefixes"),
    [
        ("name glob 'tasks/*'", ["tasks/"]),
        ("name glob 'tasks/m*' or 0", None),
        ("name = 'notes/tea'", ["notes/"]),
        (
            "name glob 'tasks/*' and exists (select 1 from docs where name glob 'notes/*')",
            ["notes/", "tasks/"],
        ),
        ("name glob 'tasks/*' and exists (select 1 from docs where name like 'N%')", [""]),
        ("name glob 'tasks/*' or value ->> '$.text' not null", [""]),
        ("not name glob 'tasks/*'", [""]),
        ("name = 'NOTES/TEA' collate nocase", [""]),
        ("name in ('tasks/tea', 'notes/tea')", None),
        ("name glob 'tasks/*' or name glob 'notes/*'", None),
        ("name glob '*/tea' and 'tasks/*' != ''", [""]),
    ],
)
def test_only_the_names_that_a_query_can_see_are_made_ready_and_none_is_missed(a, tasks, condition, prefixes):
    sql = f"select name from docs where {condition} order by name"
    first = a("query", sql)
    assert prefixes in (None, a.json("query", sql, "--explain")["prefixes"])
    a("query", "select count(*) from docs")
    assert first == a("query", sql) != ""


@pytest.mark.parametrize(
    "sql",
    [
        "select * from invitations",
        "select count(*) from blobs",
        "select * from sqlite_schema",
        "select count(*) from sqlite_master",
        "select * from pragma_table_list",
        "select * from dbstat",
        "with documents as (select 1) select count(*) from main.documents",
        "select load_extension('x')",
        "pragma user_version",
        "attach ':memory:' as other",
        "delete from docs",
        "with x as (select 1) insert into docs values ('a', '{}', 0) returning name",
        "create temp table t (x)",
        "vacuum",
        "begin",
        "explain select 1",
        "select 1; select 2",
        "select ?",
        "select 1 as a, 2 as a",
        "select json('{')",
        " ",
    ],
)
def test_a_query_can_do_nothing_else(a, sql):
    a.put("note", "text")
    assert '"bad_query"' in a.fails("--json", "query", sql)
    assert a("query", "select name from docs") == "note\n"


def test_a_mistake_is_told_with_its_place_and_an_empty_space_has_no_rows(a):
    assert "at character 13: no such column: nmae" in a.fails("query", "select 'é', nmae from docs")
    assert a.json("query", "select * from docs;") == [] and a("spaces") == ""


def test_a_runaway_is_stopped_and_holds_up_no_writer(a):
    a.start().put("note", "one")
    assert "ran for over" in a.fails("query", ENDLESS, "--timeout", "1s")
    assert "LIMIT" in a.fails("query", ENDLESS.replace("count(*)", "zeroblob(1000000)"))
    runaway = a.spawn("query", f"{ENDLESS}, docs", "--timeout", "1h")
    time.sleep(0.5)
    a.put("note", "two")
    runaway.send_signal(signal.SIGINT)
    assert runaway.wait() != 0
    a.stop()


def test_a_live_query_gives_each_different_result_and_outlasts_the_daemon(a, b, paired, tmp_path):
    with (tmp_path / "results").open("w") as output:
        a.spawn("--json", "query", OPEN, 50, "--watch", stdout=output)

    def results():
        lines = (tmp_path / "results").read_text().splitlines()
        return [[row["title"] for row in json.loads(line)] for line in lines]

    eventually(results)
    put_task(b, "milk", "2027-01-02")
    eventually(lambda: results()[-1] == ["Milk"])
    put_task(a, "rent", "2026-12-01", done=True)
    a.put("notes/n", "elsewhere")
    a.stop()
    put_task(a, "tea", "2027-01-01")
    eventually(lambda: len(results()) > 2)
    assert results() == [[], ["Milk"], ["Tea", "Milk"]]


def test_a_purge_leaves_no_trace_in_the_rows_or_an_index(a, tasks):
    put_task(a, "secret", "zebra-crossing")
    a("index", "add", *DUE)
    assert "Secret" in titles(a)
    a("purge", "tasks/secret")
    assert not any(b"zebra-crossing" in content for content in tree(a.dir).values())
    assert titles(a) == ["Tea", "Milk"]


def test_an_index_is_declared_once_and_a_bad_one_changes_nothing(a, tasks):
    for _ in range(2):
        a("index", "add", *DUE)
    for expression in ["nmae", "random()", "name); drop table docs; --", "json(value ->> '$.task.title')"]:
        assert "bad query" in a.fails("index", "add", "due", expression)
    assert a("index") == "due\tvalue ->> '$.task.due'\ttasks/\n"
    a("index", "add", 'it"s', "changed_at desc, name", "--prefix", "it's [odd]/")
    a("doctor", "--offline", "--repair")
    assert a.json("query", OPEN, 50, "--explain")["indexes"] == ["due"] and titles(a) == ["Tea", "Milk"]
    a("index", "rm", "due")
    assert "none named" in a.fails("index", "rm", "due")
    assert [index["name"] for index in a.json("index")] == ['it"s']


def test_an_index_that_is_declared_first_outlasts_joining_and_a_salvage(a, b, tasks):
    b("index", "add", *DUE)
    assert titles(b) == []
    pair(a.start(), b)
    assert b.json("query", OPEN, 50, "--explain")["indexes"] == ["due"] and titles(b) == ["Tea", "Milk"]
    with next(b.dir.glob("spaces/*.db")).open("r+b") as file:
        file.write(bytes(100))
    b("doctor", "--offline", "--repair")
    assert b.json("query", OPEN, 50, "--explain")["indexes"] == ["due"] and titles(b) == ["Tea", "Milk"]
