"""The private parts of UniFFI's output that the package replaces are still there to be replaced."""

import inspect
import re

from parrotlet import _buffers

SOURCE = inspect.getsource(_buffers._generated)


def test_each_replaced_name_exists():
    assert len(_buffers.replaced) == 6
    assert [name for name, original in _buffers.replaced.items() if original is None] == []


def test_the_replacements_have_each_method_that_the_generated_code_calls():
    for verb, replacement in [("write", _buffers._Builder), ("read", _buffers._Stream)]:
        called = set(re.findall(rf"\b(?:buf|builder|stream)\.({verb}\w*)\(", SOURCE))
        assert {f"{verb}_i32", f"{verb}_u64"} <= called
        assert [name for name in called if not hasattr(replacement, name)] == []
