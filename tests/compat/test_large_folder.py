"""A large folder of 0.1 is migrated whole. `DOCUMENTS` sets how large, and `-s` shows what that took."""

import os
import subprocess
import time

from builds import RELEASED, TODAY

DOCUMENTS = int(os.environ.get("DOCUMENTS", "3000"))


def test_many_unsent_documents_are_migrated(device):
    old = device("large", RELEASED)
    subprocess.run(old.program_command("write_many.py", str(DOCUMENTS)), check=True)
    before = old.space()
    (file,) = (old.dir / "spaces").glob("*.db")
    size, new, last = file.stat().st_size, old.using(TODAY), DOCUMENTS - 1

    began = time.monotonic()
    assert new("cat", f"notes/{last}") == f"note {last}"
    print(
        f"{time.monotonic() - began:.1f} s for {size / 1e6:.0f} MB, which grew to {file.stat().st_size / 1e6:.0f}"
    )

    after = new.space()
    assert (after["documents"], after["pending"], after["checksum"]) == (
        DOCUMENTS,
        DOCUMENTS,
        before["checksum"],
    )
    subprocess.run(new.command("doctor", "--offline"), check=True, capture_output=True)
    assert "newer Parrotlet" in old.fails("cat", "notes/0")
