"""Scripts as people write them: exiting, Ctrl-C and fork."""

import signal
import subprocess
import sys
import textwrap
from concurrent.futures import ThreadPoolExecutor

import pytest

PATIENCE = 60


def start(folder, script):
    opening = (
        "import os, sys, parrotlet\nnode = parrotlet.open(sys.argv[1], mdns=False, listen='127.0.0.1:0')\n"
    )
    command = [
        sys.executable,
        "-W",
        "error::ResourceWarning",
        "-c",
        opening + textwrap.dedent(script),
        folder,
    ]
    return subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True)


def finish(process):
    try:
        return (*process.communicate(timeout=PATIENCE), process.returncode)
    finally:
        process.kill()


CARELESS = """
    import asyncio
    doc = node.space().doc("d")
    unread = doc.watch()
    doc.watch().subscribe(lambda _: doc.value())
    node.space().watch_sync().subscribe(lambda _: None)

    async def main():
        asyncio.ensure_future(anext(doc.watch()))
        await asyncio.sleep(0)
        with doc.edit() as tx:
            tx.increment("runs")

    asyncio.run(main())
"""


def test_a_script_that_closes_nothing_exits_cleanly_200_times_and_keeps_its_writer_id(tmp_path):
    def run_often(name):
        return {finish(start(tmp_path / name, CARELESS)) for _ in range(100)}

    with ThreadPoolExecutor() as pool:
        assert list(pool.map(run_often, "ab")) == [{("", "", 0)}] * 2
    report = 'doc = node.space().doc("d"); print(doc.value("runs"), doc.stats().writers)'
    assert finish(start(tmp_path / "a", report)) == ("100.0 1\n", "", 0)


@pytest.mark.parametrize("wait", ["next(space.watch())", "space.wait_joined(space.invite().code)"])
def test_ctrl_c_interrupts_a_wait_and_the_node_goes_on(tmp_path, wait):
    script = f"""
        import signal, threading
        signal.signal(signal.SIGINT, signal.default_int_handler)
        space = node.space()
        try:
            threading.Timer(0.2, lambda: print("waiting", flush=True)).start()
            {wait}
        except KeyboardInterrupt:
            print(space.doc("d").set_text("text").changed)
    """
    process = start(tmp_path, script)
    assert process.stdout.readline() == "waiting\n"
    process.send_signal(signal.SIGINT)
    assert finish(process) == ("True\n", "", 0)


def test_a_node_used_after_fork_says_so_and_the_parent_is_unharmed(tmp_path):
    script = """
        import warnings
        warnings.simplefilter("ignore", DeprecationWarning)
        doc = node.space().doc("d")
        events = doc.watch()
        events.get(0)
        if os.fork() == 0:
            for use in [doc.text, events.get, node.close]:
                try:
                    use()
                except parrotlet.Error.Forked as error:
                    print("forked" in str(error))
            parrotlet.open(sys.argv[1], online=False).space().doc("d").set_text("from the child")
            sys.exit()
        assert os.wait()[1] == 0
        print(events.get().doc, doc.text())
    """
    assert finish(start(tmp_path, script)) == ("True\nTrue\nTrue\nd from the child\n", "", 0)


def test_the_handler_for_aborts_goes_with_the_node(tmp_path, options):
    program = """
import signal, sys, parrotlet
def is_handled():
    caught = open("/proc/self/status").read().split("SigCgt:")[1].split()[0]
    return int(caught, 16) >> (signal.SIGABRT - 1) & 1
with parrotlet.open(sys.argv[1], online=False, witness_dir=sys.argv[2]) as node:
    node.space().doc("a").set_text("text")
    node.space().doc("b").import_loro(node.space().doc("a").export_loro())
    print(is_handled())
print(is_handled())
"""
    command = [sys.executable, "-c", program, tmp_path / "a", options["witness_dir"]]
    assert subprocess.check_output(command, text=True).split() == ["1", "0"]
