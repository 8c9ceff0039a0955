import json
import random
from pathlib import Path

import pytest

import parrotlet

VECTORS = Path(__file__).parents[3] / "tests" / "vectors"
CASES = [case for file in sorted(VECTORS.glob("*.json")) for case in json.loads(file.read_bytes())]
assert len(CASES) >= 15


def play(tx, operation):
    ((kind, fields),) = operation.items()
    renamed = {"from": "source", "to": "target"}
    getattr(tx, kind)(**{renamed.get(name, name): value for name, value in fields.items()})


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["name"])
def test_a_vector_gives_its_canonical_json_in_every_order(open_node, case):
    docs = [open_node(str(index)).space().doc("d") for index in range(case["replicas"])]
    updates, nodes = [], {}

    def with_ids(text):
        for name, node in nodes.items():
            text = text.replace(f"<{name}>", node)
        return text

    for step in case["steps"]:
        for receiver in step.get("to", []):
            docs[receiver].import_loro(docs[step["from"]].export_loro())
        if "edit" in step:
            doc = docs[step["replica"]]
            with doc.edit():
                pass
            before = doc.loro_vector()
            with doc.edit() as tx:
                for operation in json.loads(with_ids(json.dumps(step["edit"]))):
                    play(tx, operation)
            nodes |= zip(step.get("nodes", []), tx.receipt.nodes, strict=True)
            updates.append(doc.export_loro(since=before))

    fresh, results = open_node("fresh"), set()
    for index, order in enumerate(
        [updates, updates[::-1], random.Random(0).sample(updates, len(updates)), updates * 2]
    ):
        doc = fresh.space(str(index)).doc("d")
        for update in order:
            doc.import_loro(update)
        results.add(parrotlet.canonical_json(doc.value()))
        assert case.get("conflicts") in (None, len(doc.conflicts()))
    (result,) = results
    assert result in map(with_ids, [case["expected"], *case.get("with_other_ids", []), *case.get("or", [])])
