"""Carries out the steps of a recording against running daemons.

Each step names its device in `on`, and is one of these:

    {"do": "greet", "greeting", "answer"}        connects
    {"do": "request", "id", "operation", "fields"}
    {"do": "receive", "id", "answer"}            waits for that request's answer
    {"do": "cancel", "id"}
    {"do": "write_file", "path", "text"}         in the folder `assets`, as a client that adds an asset does

What differs from run to run stands in a step as a placeholder:

    {"$result": [ID, KEY, ...]}                  a part of an earlier request's result
    {"$address": DEVICE}                         where that device listens
    {"$scratch": NAME}                           a path beside the data folders
"""

from .client import Client


class Player:
    def __init__(self, devices, scratch):
        self.devices = devices
        self.scratch = scratch
        self.clients = {}
        self.answers = {}

    def close(self):
        for client in self.clients.values():
            client.close()

    def resolve(self, value):
        match value:
            case {"$result": [request_id, *keys]}:
                part = self.answers[request_id]["result"]
                for key in keys:
                    part = part[key]
                return part
            case {"$address": name}:
                return self.devices[name].address()
            case {"$scratch": name}:
                return str(self.scratch / name)
            case dict():
                return {key: self.resolve(item) for key, item in value.items()}
            case list():
                return [self.resolve(item) for item in value]
        return value

    def play(self, step):
        """Returns the answer, for a step that has one."""
        name = step["on"]
        match step["do"]:
            case "greet":
                self.clients[name] = Client(self.devices[name].dir)
                return self.clients[name].greet(step["greeting"])
            case "receive":
                self.answers[step["id"]] = self.clients[name].answer(step["id"])
                return self.answers[step["id"]]
            case "request":
                self.clients[name].request(step["id"], step["operation"], self.resolve(step["fields"]))
            case "cancel":
                self.clients[name].cancel(step["id"])
            case "write_file":
                file = self.devices[name].dir / "assets" / self.resolve(step["path"])
                file.parent.mkdir(parents=True, exist_ok=True)
                file.write_text(step["text"])
                file.chmod(0o644)
            case unknown:
                raise ValueError(f"no step is called {unknown!r}")
        return None

    def unclaimed_answers(self):
        return {key: answer for client in self.clients.values() for key, answer in client.unclaimed.items()}


def start_devices(make_device):
    """The devices of a recording. Device b fetches assets on demand, so that it can evict one."""
    devices = {name: make_device(name) for name in "abc"}
    with (devices["b"].dir / "config.toml").open("a") as config:
        config.write("assets_on_demand = true\n")
    return {name: device.start() for name, device in devices.items()}
