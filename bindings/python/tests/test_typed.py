import enum
import uuid
from dataclasses import dataclass, field, replace
from datetime import date, datetime, timedelta, timezone
from typing import Literal

import pytest

import parrotlet


class Priority(enum.Enum):
    LOW = "low"
    HIGH = "high"


@dataclass
class Step:
    title: str
    done: bool = False


@dataclass
class Task:
    title: str
    due: datetime | None
    steps: list[Step] = field(default_factory=list)
    by_person: dict[str, Step] = field(default_factory=dict)


@dataclass(frozen=True, slots=True)
class Everything:
    id: uuid.UUID
    born: date
    priority: Priority
    tags: set[str]
    point: tuple[float, int]
    photo: bytes
    kind: Literal["a", "b"]
    either: int | str


def put(doc, path, value):
    with doc.edit() as tx:
        tx.set(path, value)


def test_an_older_version_writes_back_without_losing_the_fields_of_a_newer(node):
    doc = node.space().doc("tasks/1")
    steps = [{"title": "Pack", "done": False, "minutes": 30}, {"title": "Drive", "done": False, "minutes": 5}]
    put(doc, "task", {"title": "Move", "colour": "red", "steps": steps, "by_person": {"ann": steps[0]}})
    task = doc.value("task", into=Task)
    assert task == Task("Move", None, [Step("Pack"), Step("Drive")], {"ann": Step("Pack")})
    put(doc, "task", replace(task, steps=[Step("Drive", done=True)], by_person={}))
    assert doc.value("task") == {
        "title": "Move",
        "colour": "red",
        "steps": [{"title": "Drive", "done": True, "minutes": 5}],
        "by_person": {},
    }


def test_a_time_has_the_spelling_of_all_four_languages_and_can_be_cleared(node):
    doc = node.space().doc("d")
    due = datetime(2027, 1, 2, 3, 4, 5, 120000, timezone(timedelta(hours=1)))
    put(doc, "task", Task("a", due))
    assert doc.value("task/due") == "2027-01-02T02:04:05.120000Z"
    assert node.space().query("select name from docs where value ->> '$.task.due' = ?", [due]) == [
        {"name": "d"}
    ]
    for spelling in ["2027-01-02T02:04:05.12Z", "2027-01-02T03:04:05.120000999+01:00"]:
        put(doc, "task/due", spelling)
        assert doc.value("task", into=Task).due == due
    put(doc, "task", Task("a", None))
    assert doc.value("task", into=Task).due is None


def test_the_usual_types_come_back_as_they_went_in_a_document_and_in_a_row(node):
    @dataclass
    class Row:
        all: Everything
        is_high: bool
        added_later: int = 7

    value = Everything(
        uuid.uuid4(), date(1960, 2, 29), Priority.HIGH, {"x", "y"}, (1.0, 2**62), b"\0\xff", "b", "7"
    )
    put(node.space().doc("d"), "all", value)
    assert node.space().doc("d").value("all", into=Everything) == value
    sql = """select value -> '$.all' as "all", value ->> '$.all.priority' = 'high' as is_high,
             value ->> '$.all.new' as added_later from docs"""
    assert node.space().query(sql, into=Row) == [Row(value, True)]
    assert node.space().watch_query(sql, into=Row).get(30) == [Row(value, True)]


@pytest.mark.parametrize(
    ("stored", "path"),
    [
        ({"title": "a", "steps": [{"title": "b"}, {"title": "c", "done": 1}]}, "task/steps/1/done"),
        ({"title": "a", "by_person": {"ann": {}}}, "task/by_person/ann/title"),
        ({"title": "a", "due": "2027-01-02T03:04:05"}, "task/due"),
        ({"title": None}, "task/title"),
        ([], "task"),
    ],
)
def test_what_does_not_fit_is_named_by_its_path(node, stored, path):
    put(node.space().doc("d"), "task", stored)
    with pytest.raises(parrotlet.Error.WrongType, match=path) as raised:
        node.space().doc("d").value("task", into=Task)
    assert raised.value.path == path


def test_a_dataclass_that_holds_itself_is_refused(node):
    task = Task("a", None)
    task.steps.append(task)
    with pytest.raises(parrotlet.Error.TooDeep):
        put(node.space().doc("d"), "task", task)


def test_a_watched_value_follows_a_peer_and_is_none_while_it_is_not_there(node, peer):
    steps = node.space().doc("d").watch_value("step", into=Step)
    assert next(steps) is None
    put(peer.space().doc("d"), "step", Step("Pack"))
    assert next(steps) == Step("Pack")
    peer.space().doc("d").delete()
    assert next(steps) is None


def test_preparing_a_query_tells_its_progress_and_ends(node):
    put(node.space().doc("d"), "step", Step("Pack"))
    steps = node.space().prepare_query("select name from docs")
    assert [(step.done, step.total) for step in steps] == [(0, 1), (1, 1)]


def test_two_typists_keep_their_carets(node, peer):
    node.space().doc("d").set_text("to ")
    peer.space().wait_synced()
    hers, his = (each.space().doc("d").text_field() for each in (node, peer))
    hers.edit("to nihon", 8, composing=True)
    his.edit("😀 to ", 2)
    his.save()
    peer.space().wait_synced()
    edits = hers.remote_edits()
    assert edits.get(0.2) is None
    hers.edit("to 日本", 5)
    assert edits.get(30) == hers.state == parrotlet.FieldState(text="😀 to 日本", caret=7)
    assert next(state for state in his.remote_edits() if "日本" in state.text).caret == 2
