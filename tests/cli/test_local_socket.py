"""The local socket still speaks as each release was recorded to, by `fixtures/record_local_socket.py`."""

import contextlib
import copy

import pytest
from local_socket import recording
from local_socket.cbor import UNREADABLE
from local_socket.client import FRAME_BYTES, Client
from local_socket.player import Player, start_devices
from local_socket.shapes import losses

OPERATIONS_OF_0_1 = """
    write value text delta cursor locate export_loro loro_vector version search_text doc_stats log latest
    version_at undo_stack search clear_index list space_stats write_asset asset assets locate_asset check_piece
    evict fetch_asset publish next_presence doctor backup spaces device status devices set_role revoke
    rename_device rename leave queue export_failed retry discard subscribe next_events sync_state
    next_sync_state listen stay_online network_changed advertisement report_peer await_daemon sync invite
    await_join cancel_invitation join
"""
ADDED_IN_0_2 = """
    write_batch conflicts dismiss rename_asset query next_rows prepare_query explain create_index drop_index indexes
    add_mirror resume_mirror remove_mirror mirrors file_text file_notes change_files
    add_relay remove_relay relays sync_space invite_by_relay join_by_relay joining
"""
OPERATIONS = {"0.1": OPERATIONS_OF_0_1, "0.2": OPERATIONS_OF_0_1 + ADDED_IN_0_2}
NEVER_ANSWERED = {"publish", "subscribe", "stay_online"}


class Recorded:
    def __init__(self, release):
        self.release, self.steps = release, recording.load(release)
        self.requests = {step["id"]: step for step in self.steps if step["do"] == "request"}
        self.answers = {step["id"]: step["answer"] for step in self.steps if step["do"] == "receive"}


@pytest.fixture(params=recording.FILES)
def recorded(request):
    return Recorded(request.param)


@pytest.fixture
def client(a):
    with contextlib.closing(Client(a.start().dir)) as connected:
        connected.greet({"version": 1, "daemon": False})
        yield connected


def is_refused_unread(answer):
    return isinstance(answer.get("error"), dict) and "unsupported" in answer["error"]


def key_paths(value, path=()):
    if isinstance(value, dict):
        for key, item in value.items():
            yield (*path, key)
            yield from key_paths(item, (*path, key))
    elif isinstance(value, list):
        for index, item in enumerate(value):
            yield from key_paths(item, (*path, index))


def with_unreadable_value(fields, path):
    spoiled = copy.deepcopy(fields)
    parent = spoiled
    for key in path[:-1]:
        parent = parent[key]
    parent[path[-1]] = UNREADABLE
    return spoiled


def test_the_recording_has_a_success_of_every_released_operation(recorded):
    succeeded = {
        recorded.requests[each]["operation"]
        for each, answer in recorded.answers.items()
        if "result" in answer
    }
    cancelled = {
        recorded.requests[step["id"]]["operation"] for step in recorded.steps if step["do"] == "cancel"
    }
    assert succeeded == set(OPERATIONS[recorded.release].split()) - NEVER_ANSWERED
    assert cancelled >= NEVER_ANSWERED


def test_each_answer_has_every_recorded_key_variant_and_type(recorded, device, tmp_path):
    with contextlib.closing(Player(start_devices(device), tmp_path)) as player:
        for line, step in enumerate(recorded.steps, start=1):
            answer = player.play(step)
            asked = recorded.requests.get(step.get("id"), step)
            assert losses(step.get("answer"), answer) == [], f"line {line}: {asked} got {answer}"
            unclaimed = player.unclaimed_answers()
            assert unclaimed.keys() <= recorded.answers.keys(), (
                f"line {line}: the release did not answer one of {unclaimed}"
            )


def test_each_key_of_each_recorded_request_is_still_read(recorded, a, client, tmp_path):
    """An optional field that was renamed is skipped in silence. But only a key that is read can be refused."""
    player = Player(dict.fromkeys("abc", a), tmp_path)
    player.answers = recorded.answers
    for request_id, request in recorded.requests.items():
        if is_refused_unread(recorded.answers.get(request_id, {})):
            continue
        fields = player.resolve(request["fields"])
        for path in key_paths(fields):
            client.request(request_id, request["operation"], with_unreadable_value(fields, path))
            assert is_refused_unread(client.answer(request_id)), f"{request['operation']} ignores {path}"


def test_a_key_of_a_later_release_is_skipped_whatever_its_value(client):
    client.request(1, "space_stats", {"space": "default", "later": UNREADABLE})
    assert client.answer(1)["result"]["documents"] == 0


def test_a_request_and_an_answer_may_span_frames(client):
    text = "x" * (FRAME_BYTES + 1)
    edit = {"operations": [{"set_text": {"path": ["text"], "text": text}}]}
    write = {"doc": "long", "action": {"edit": edit}, "tx_id": "one", "chosen_id": True}
    client.request(1, "write", {"space": "default", "write": write})
    version = client.answer(1)["result"]["version"]
    client.request(2, "text", {"of": {"space": "default", "doc": "long"}, "path": ["text"]})
    assert client.answer(2) == {"result": [text, version]}


@pytest.mark.parametrize(
    ("found", "count"),
    [
        ([[{"role": "admin", "seen": 2, "address": "x", "added": 0}], False], 0),
        ([[{"role": "admin", "last_seen": 1, "address": None}], True], 1),
        ([[{"role": "admin", "seen": 1}], True], 1),
        ([[{"role": "owner", "seen": 1, "address": None}], True], 1),
        ([[{"role": "admin", "seen": 1.0, "address": None}], True], 1),
        ([[], True], 1),
        ([[{"role": "admin", "seen": 1, "address": None}], True, 0], 1),
    ],
)
def test_the_comparison_allows_additions_and_finds_each_kind_of_loss(found, count):
    assert len(losses([[{"role": "admin", "seen": 1, "address": None}], True], found)) == count
