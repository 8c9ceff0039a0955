"""A folder or a bucket as a relay, and devices that have no other way to each other."""

import shutil


class Folder:
    def __init__(self, folder):
        self.folder, self.url = folder, str(folder)
        folder.mkdir()

    def add_to(self, device):
        return device("relay", "add", self.folder)

    def objects(self):
        files = [path for path in self.folder.rglob("*") if path.is_file()]
        return {str(path.relative_to(self.folder)): path.stat().st_size for path in files}

    def empty(self):
        for space in self.folder.iterdir():
            shutil.rmtree(space)


class Bucket:
    def __init__(self, server):
        self.server, self.name = server, server.new_bucket()
        self.url = f"s3://{self.name}/notes"

    def attempt_to_add(self, device, *, url=None, endpoint=None, before=(), flags=(), **credentials):
        settings = [f"{name}={value}" for name, value in (self.server.credentials | credentials).items()]
        host, device.host = device.host, [*device.host, "env", *settings, *before]
        done = device.attempt(
            "relay", "add", url or self.url, "--endpoint", endpoint or self.server.endpoint, *flags
        )
        device.host = host
        return done

    def add_to(self, device, **options):
        done = self.attempt_to_add(device, **options)
        assert done.returncode == 0, done.stderr.decode()

    def objects(self):
        return self.server.objects(self.name)

    def empty(self):
        self.server.empty(self.name)


def pair_by_relay(inviter, joiner, *invite_args):
    """Neither is running while the other is."""
    link = inviter("invite", "--relay", *invite_args).strip()
    assert joiner.json("join", link, "--timeout", "0")["waiting"]
    inviter("sync")
    joiner("sync")
    return link


def problems(device):
    return [problem for relay in device.space()["relays"] for problem in relay["problems"]]
