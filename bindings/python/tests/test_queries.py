import pytest

import parrotlet

OPEN = """select name, value ->> '$.task.title' as title from docs
          where name glob 'tasks/*' and not value ->> '$.task.done'
          order by value ->> '$.task.due' limit ?"""


def put_task(node, name, due, done=False):
    with node.space().doc(f"tasks/{name}").edit() as tx:
        tx.set("task", {"title": name.title(), "due": due, "done": done})


def test_a_live_query_follows_local_and_remote_changes_through_an_index(node, peer):
    space = node.space()
    space.create_index("due", "value ->> '$.task.due'", prefix="tasks/")
    assert space.explain(OPEN, [50]).indexes == [index.name for index in space.indexes()] == ["due"]
    watch = iter(space.watch_query(OPEN, [50]))
    assert next(watch) == []
    put_task(node, "milk", "2027-01-02")
    assert next(watch) == space.query(OPEN, [50]) == [{"name": "tasks/milk", "title": "Milk"}]
    put_task(peer, "tea", "2027-01-01")
    assert [row["title"] for row in next(watch)] == ["Tea", "Milk"]
    assert (space.drop_index("due"), space.drop_index("due")) == (True, False)


def test_values_are_pythons_own_and_mistakes_are_typed(node):
    with node.space().doc("d").edit() as tx:
        tx.set("m/n", 2**63 - 1)
    sql = "select value, value ->> '$.m.n' as n, ? as given, null as absent from docs"
    assert node.space().query(sql, [b"\0"]) == [
        {"value": {"m": {"n": 2**63 - 1}}, "n": 2**63 - 1, "given": b"\0", "absent": None}
    ]
    with pytest.raises(parrotlet.Error.BadQuery) as mistake:
        node.space().query("select 'é', nmae from docs")
    assert (mistake.value.detail, mistake.value.position) == ("no such column: nmae", 12)
    with pytest.raises(parrotlet.Error.QueryLimit):
        node.space().query(
            "with n as (select 1 union all select 1 from n) select count(*) from n", timeout=0.1
        )
    with pytest.raises(TypeError):
        node.space().query("select ?", "text")
