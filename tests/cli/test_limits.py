"""Each limit, just under it and far over it, with the process's memory and processor time capped."""

import json

import pytest

MIB = 1 << 20


@pytest.fixture
def capped(a):
    def cap(memory):
        a.host = ["prlimit", f"--data={memory}", "--cpu=60"]
        return a

    return cap


def test_a_name(capped):
    a = capped(128 * MIB)
    a.put("é" * 512, "text")
    assert a("ls") == "é" * 512 + "\n"
    assert "the limit is 1024" in a.fails("put", "x" * 100_000, status=2)


def test_a_transaction_and_a_blob(capped):
    text = b"0123456789abcde\n" * (4 * MIB - 1)
    a = capped(1536 * MIB)
    a("put", "large", input=text)
    assert a.attempt("cat", "large").stdout == text
    for flags in [[], ["--loro"]]:
        assert "the limit is 64 MiB" in capped(256 * MIB).fails("put", "endless", "/dev/zero", *flags)


def test_nesting(capped):
    a, deepest = capped(128 * MIB), "[" * 128 + "]" * 128
    a("set", "d", "list", deepest)
    assert a("get", "d", "list") == deepest + "\n"
    assert "128 levels" in a.fails("set", "d", "list", f"[{deepest}]")
    assert "128 levels" in a.fails("set", "d", "list", "[" * 100_000, status=2)
    assert "128 levels" in a.fails("set", "d", "/".join("a" * 50_000), 1)


def test_an_asset_far_larger_than_the_memory(capped, tmp_path):
    with (tmp_path / "large").open("wb") as file:
        file.truncate(512 * MIB)
    a = capped(64 * MIB)
    assert json.loads(a("--json", "asset", "add", "large", tmp_path / "large"))["size"] == 512 * MIB
    a("asset", "get", "large", "/dev/null")
    a("asset", "rm", "large")
