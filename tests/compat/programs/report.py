"""`report.py FOLDER` prints as JSON all that the API of 0.1 tells of a data folder."""

import datetime
import enum
import hashlib
import json
import sys

import loro
import parrotlet

EVERY = 10_000


def plain(value):
    if isinstance(value, bytes):
        return value.hex()
    if isinstance(value, enum.Enum):
        return value.name
    if isinstance(value, datetime.datetime):
        return value.isoformat()
    return vars(value)


def as_stock_loro_reads(blob):
    host = loro.LoroDoc()
    host.import_(blob)
    heads = host.oplog_frontiers.encode()
    return {"value": host.get_deep_value(), "operations": host.len_ops, "heads": sorted(heads)}


def describe_history(doc):
    return {"stats": doc.stats(), "log": doc.log(limit=EVERY), "undo_stack": doc.undo_stack(EVERY)}


def describe_document(doc):
    return describe_history(doc) | {
        "value": doc.value(),
        "delta": doc.delta() if "text" in doc.value() else None,
        "search_text": doc.search_text(),
        "past": [doc.at(entry.version).value() for entry in doc.log(limit=EVERY)],
        "loro": as_stock_loro_reads(doc.export_loro()),
    }


def describe_asset(asset):
    info = asset.info()
    return {"info": info, "sha256": hashlib.sha256(asset.read()).hexdigest() if info.here else None}


def describe_space(space):
    return {
        "stats": space.stats(),
        "documents": {name: describe_document(space.doc(name)) for name in space.list()},
        "deleted": {name: describe_history(space.doc(name)) for name in space.list(deleted=True)},
        "assets": {info.name: describe_asset(space.asset(info.name)) for info in space.assets()},
        "members": space.devices(),
        "queue": space.queue(),
        "set_aside": [as_stock_loro_reads(space.export_failed(op.id)) for op in space.queue() if op.failed],
        "latest": space.latest(),
        "hits": {query: space.search(query) for query in ["CAFE 文件", '"green tea"', "kingfish*"]},
    }


with parrotlet.open(sys.argv[1], mdns=False, online=False) as node:
    spaces = {name: describe_space(node.space(name)) for name in node.spaces() + node.status().left}
    print(json.dumps({"device": node.device(), "spaces": spaces}, default=plain))
