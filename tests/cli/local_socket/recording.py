"""The file of a recording: one step a line, in JSON, with a byte string as `{"$bytes": HEX}`."""

import json
from pathlib import Path

FIXTURES = Path(__file__).parents[2] / "fixtures"
FILES = {"0.1": FIXTURES / "local-socket-1.jsonl", "0.2": FIXTURES / "local-socket-1-release-0.2.jsonl"}


def load(release):
    def with_bytes(fields):
        return bytes.fromhex(fields["$bytes"]) if "$bytes" in fields else fields

    return [json.loads(line, object_hook=with_bytes) for line in FILES[release].read_text().splitlines()]


def dump(steps):
    return "".join(json.dumps(step, default=lambda data: {"$bytes": data.hex()}) + "\n" for step in steps)
