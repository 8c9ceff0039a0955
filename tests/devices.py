"""Devices as a user has them: a data folder, and the built binary."""

import json
import os
import signal
import subprocess
import time

BINARY = os.environ["PARROTLET_BIN"]
PATIENCE = 90
LOOPBACK = 'listen = "127.0.0.1:0"\nmdns = false\n'


def eventually(condition):
    """Waits for a true result, and returns it."""
    deadline = time.monotonic() + PATIENCE
    while not (result := condition()):
        assert time.monotonic() < deadline, "it never came true"
        time.sleep(0.02)
    return result


def tree(folder):
    return {str(path.relative_to(folder)): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def write_tree(folder, files):
    for name, content in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(content)
    return folder


class Device:
    """Without `host`, the command prefix of a network namespace, it stays on loopback with mDNS off."""

    def __init__(self, folder, name, host=()):
        self.dir, self.log, self.host = folder / name, folder / f"{name}.log", list(host)
        self.started, self.daemon = [], None
        self.dir.mkdir(parents=True)
        (self.dir / "config.toml").write_text(f'name = "{name[:20]}"\n' + ("" if host else LOOPBACK))

    def command(self, *args):
        return [*self.host, BINARY, "--dir", str(self.dir), *map(str, args)]

    def attempt(self, *args, input=b""):
        return subprocess.run(
            self.command(*args), input=input, capture_output=True, timeout=PATIENCE, check=False
        )

    def is_killed_at(self, call, step, *args):
        """Runs a command under strace, which kills it at that use of a system call. False if it succeeds first."""
        kill = [
            "strace",
            "-f",
            "-o",
            os.devnull,
            f"--trace={call}",
            f"--inject={call}:signal=KILL:when={step}",
        ]
        done = subprocess.run(
            [*kill, *self.command(*args)], input=b"", capture_output=True, timeout=PATIENCE, check=False
        )
        return done.returncode != 0

    def __call__(self, *args, input=b""):
        done = self.attempt(*args, input=input)
        assert done.returncode == 0, done.stderr.decode()
        return done.stdout.decode()

    def fails(self, *args, input=b"", status=1):
        """Returns the error, having checked that there was no result."""
        done = self.attempt(*args, input=input)
        assert (done.returncode, done.stdout) == (status, b""), done.stderr.decode()
        return done.stderr.decode()

    def json(self, *args, input=b""):
        return json.loads(self("--json", *args, input=input))

    def put(self, doc, text):
        self("put", doc, input=text.encode())

    def text(self, doc):
        return self.attempt("cat", doc).stdout.decode()

    def space(self):
        return self.json("status")["spaces"][0]

    def address(self):
        return self.json("status")["listen"][0]

    def spawn(self, *args, **streams):
        streams = {
            "stdin": subprocess.DEVNULL,
            "stdout": subprocess.PIPE,
            "stderr": subprocess.PIPE,
            **streams,
        }
        self.started.append(subprocess.Popen(self.command(*args), **streams))
        return self.started[-1]

    def start(self, *args, wait=True):
        with self.log.open("w") as log:
            self.daemon = self.spawn("run", *args, stderr=log)
        if wait:
            eventually(lambda: "listening" in self.log.read_text() or self.daemon.poll() is not None)
            assert self.daemon.poll() is None, self.log.read_text()
        return self

    def stop(self, how=signal.SIGTERM):
        self.daemon.send_signal(how)
        assert self.daemon.wait(PATIENCE) == (-how if how == signal.SIGKILL else 0), self.log.read_text()

    def end(self):
        for process in self.started:
            process.kill()
            process.wait()


def pair(inviter, joiner, *invite_args):
    joiner("join", inviter("invite", *invite_args).strip(), "--peer", inviter.address())
    joiner("sync")


def join(inviter, joiner, *flags):
    """By discovery, with no address."""
    joiner("join", inviter("invite").strip(), *flags)
    joiner("sync")
