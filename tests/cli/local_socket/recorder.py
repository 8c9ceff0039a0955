"""Speaking to a daemon while its answers are recorded, for the scripts in `fixtures`."""

import itertools

SPACE = "default"
BLAKE3_OF_ABC = bytes.fromhex("6437b3ac38465133ffb63b75273a8db548c558465d79db03fd359c6cd5bd9d85")
FAR_FUTURE = 2**42


def seconds(count):
    return {"secs": count, "nanos": 0}


LOOPBACK = {"V4": [[127, 0, 0, 1], 0]}
NETWORK = {"listen": LOOPBACK, "mdns": False, "interfaces": [], "peers": [], "redial": seconds(2)}


def result(request_id, *keys):
    return {"$result": [request_id, *keys]}


def target(doc, at=None):
    return {"space": SPACE, "doc": doc, "at": at}


class Recorder:
    """Speaks to one device, and adds each step to a list that all devices share."""

    ids = itertools.count(1)

    def __init__(self, name, player, steps):
        self.name = name
        self.player = player
        self.steps = steps
        self.step("greet", greeting={"version": 1, "daemon": False})

    def step(self, kind, **details):
        step = {"on": self.name, "do": kind, **details}
        answer = self.player.play(step)
        self.steps.append(step if answer is None else step | {"answer": answer})
        return answer

    def start(self, operation, /, **fields):
        request_id = next(self.ids)
        self.step("request", id=request_id, operation=operation, fields=fields)
        return request_id

    def finish(self, request_id, fails=None):
        answer = self.step("receive", id=request_id)
        error = answer.get("error")
        kind = next(iter(error)) if isinstance(error, dict) else error
        assert kind == fails, (self.steps[-2], answer)
        return request_id

    def __call__(self, operation, /, fails=None, **fields):
        return self.finish(self.start(operation, **fields), fails)

    def cancel(self, request_id):
        self.step("cancel", id=request_id)

    def write(self, doc, action, fails=None, tx_id=None):
        tx_id = tx_id or f"tx-{len(self.steps)}"
        write = {"doc": doc, "action": action, "tx_id": tx_id, "chosen_id": True}
        return self("write", fails, space=SPACE, write=write | {"label": "A label", "group": tx_id})

    def edit(self, doc, kind, path, fails=None, base=None, tx_id=None, **fields):
        edit = {"operations": [{kind: {"path": path, **fields}}], "base": base, "unit": "scalar"}
        return self.write(doc, {"edit": edit}, fails, tx_id)

    def sync(self, fails=None, timeout=60, peers=(), device=None):
        options = {"timeout": seconds(timeout), "peers": list(peers), "device": device}
        return self("sync", fails, space=SPACE, options=options, network=NETWORK)

    def invite(self, code, role, space=SPACE):
        return self("invite", space=space, code=code, role=role, lifetime=seconds(600), network=NETWORK)

    def join(self, code, fails=None, name=None, merge=False):
        options = {"peers": [{"$address": "a"}], "name": name, "merge": merge, "timeout": seconds(60)}
        return self("join", fails, code=code, options=options, network=NETWORK)

    def subscribe(self, watch_id, prefix, listing, backlog=1000, tx=None):
        wanted = {"prefix": prefix, "exact": False, "updates": True, "backlog": backlog, "unit": "utf16"}
        position = {"tx": tx, "listing": listing}
        subscription = self.start("subscribe", space=SPACE, id=watch_id, filter=wanted, position=position)
        page = self("next_events", space=SPACE, id=watch_id, wait=False)
        return subscription, page
