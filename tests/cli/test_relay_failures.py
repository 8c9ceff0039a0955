"""What a device says when a bucket cannot be used, and that it never says the credentials."""

import os
import shutil
import socket
import subprocess

import pytest

from buckets import free_port
from devices import eventually
from relays import Bucket, problems


@pytest.fixture(params=["minio", "garage"])
def bucket(request):
    return Bucket(request.getfixturevalue(request.param))


def refusal(bucket, device, **options):
    done = bucket.attempt_to_add(device, **options)
    said = done.stderr.decode()
    assert (done.returncode, done.stdout) == (1, b""), said
    assert bucket.server.access_key not in said and bucket.server.secret_key not in said
    return said


def test_each_cause_is_named(a, bucket, unavailable):
    assert "refuses the credentials" in refusal(bucket, a, AWS_SECRET_ACCESS_KEY="wrong")
    assert "refuses the credentials" in refusal(bucket, a, AWS_ACCESS_KEY_ID="GK" + "0" * 24)
    assert "bucket is missing" in refusal(bucket, a, url="s3://no-such-bucket/notes")
    assert "no network" in refusal(bucket, a, endpoint=f"http://127.0.0.1:{free_port()}")
    if not shutil.which("faketime"):
        unavailable("this needs faketime")
    assert "clock" in refusal(
        bucket, a, before=["env", "FAKETIME_DONT_FAKE_MONOTONIC=1", "faketime", "-f", "-3d"]
    )
    assert not a.json("status")["spaces"] or a.space()["relays"] == []


def test_with_no_credentials_or_no_scheme_nothing_is_sent_in_the_clear(a, minio):
    bucket = Bucket(minio)
    with socket.create_server(("127.0.0.1", 0)) as listener:
        address = f"127.0.0.1:{listener.getsockname()[1]}"
        listener.setblocking(False)
        for missing in ["AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY"]:
            assert missing in refusal(bucket, a, endpoint=f"http://{address}", **{missing: ""})
        with pytest.raises(BlockingIOError):
            listener.accept()
    # MinIO speaks plain HTTP here, so TLS fails.
    assert "cannot be reached" in refusal(bucket, a, endpoint=minio.endpoint.removeprefix("http://"))


def test_a_daemon_tells_of_a_failure_tries_again_and_logs_no_credentials(a, bucket):
    a.host = ["env", "PARROTLET_LOG=trace"]
    bucket.add_to(a.start())
    a("sync")
    a.stop()
    bucket.empty()
    bucket.server.request("DELETE", f"/{bucket.name}")
    a.start().put("note", "text")
    eventually(lambda: "bucket is missing" in "".join(problems(a)))
    said = a("status") + a("--json", "status") + a("relay") + a("doctor") + a.fails("sync", "--timeout", "1")

    bucket.server.request("PUT", f"/{bucket.name}")
    eventually(lambda: a.space()["relays"][0]["unsent"] == 0)
    assert "bucket is missing" not in "".join(problems(a)) and bucket.objects()
    for secret in bucket.server.credentials.values():
        assert secret not in said + a.log.read_text()
    assert a.dir.stat().st_mode & 0o077 == 0


def test_a_bucket_over_its_quota_has_no_room(a, garage):
    bucket = Bucket(garage)
    bucket.add_to(a)
    listed = next(line for line in garage.control("bucket", "list").splitlines() if bucket.name in line)
    garage.control("bucket", "set-quotas", listed.split()[0], "--max-size", "100")
    a.put("note", "text")
    assert "no room" in a.fails("sync", "--timeout", "1") and "no room" in problems(a)[0]


def test_a_full_folder_has_no_room_and_holds_up_no_edit(small_disk, tmp_path):
    a = small_disk("a")
    shared = tmp_path / "shared"
    subprocess.run(
        [*a.host, "sh", "-ec", 'mkdir "$0"; mount -t tmpfs -o size=64k none "$0"', shared], check=True
    )
    a("relay", "add", shared)
    a("asset", "add", "picture", "-", input=os.urandom(100_000))
    assert "no room" in a.fails("sync", "--timeout", "1")
    a.put("note", "text")
    a("asset", "rm", "picture")
    a("sync")
    assert problems(a) == []
