"""Reaching a bucket over TLS, in the wrong region, and after its access key has changed."""

import contextlib
import secrets
import select
import socket
import socketserver
import ssl
import subprocess
import threading

import pytest

from devices import PATIENCE
from relays import Bucket, pair_by_relay, problems


def make_certificates(folder):
    """A private authority's `root.pem`, and its `server.pem` for 127.0.0.1."""
    request = ["openssl", "req", "-x509", "-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256", "-nodes"]
    server = (
        "-CA root.pem -CAkey root.key -addext subjectAltName=IP:127.0.0.1 -addext basicConstraints=CA:FALSE"
    )
    for name, more in [("root", []), ("server", server.split())]:
        files = ["-subj", f"/CN={name}", "-keyout", f"{name}.key", "-out", f"{name}.pem"]
        subprocess.run([*request, *files, *more], cwd=folder, check=True, capture_output=True)


@pytest.fixture
def https(minio, tmp_path):
    """The address of a TLS front end for MinIO."""
    make_certificates(tmp_path)
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(tmp_path / "server.pem", tmp_path / "server.key")

    def forward(plain, *_):
        with (
            contextlib.suppress(OSError),
            context.wrap_socket(plain, server_side=True) as near,
            socket.create_connection(("127.0.0.1", minio.port)) as far,
        ):
            while ready := select.select([near, far], [], [], PATIENCE)[0]:
                if not (data := ready[0].recv(1 << 16)):
                    return
                (far if ready[0] is near else near).sendall(data)

    with socketserver.ThreadingTCPServer(("127.0.0.1", 0), forward) as server:
        server.daemon_threads = True
        threading.Thread(target=server.serve_forever).start()
        yield f"127.0.0.1:{server.server_address[1]}"
        server.shutdown()


def test_a_private_certificate_is_refused_until_its_root_is_named(a, b, minio, https, tmp_path):
    bucket = Bucket(minio)
    assert b"certificate is not trusted" in bucket.attempt_to_add(a, endpoint=https).stderr
    for device in [a, b]:
        device.host = ["env", f"SSL_CERT_FILE={tmp_path / 'root.pem'}"]
    a.put("note", "over TLS")
    bucket.add_to(a, endpoint=https)
    pair_by_relay(a, b)
    assert (b("cat", "note"), b.json("relay")[0]["endpoint"]) == ("over TLS", f"https://{https}")


def test_a_wrong_region_is_named(a, garage):
    assert b"another region" in Bucket(garage).attempt_to_add(a, flags=["--region", "eu-west-3"]).stderr


def test_a_new_access_key_reaches_the_members_and_not_the_revoked_device(a, b, device, garage):
    def new_key():
        key, secret = "GK" + secrets.token_hex(12), secrets.token_hex(32)
        garage.control("key", "import", "--yes", key, secret)
        garage.control("bucket", "allow", "--read", "--write", "shared", "--key", key)
        return {"AWS_ACCESS_KEY_ID": key, "AWS_SECRET_ACCESS_KEY": secret}

    bucket, phone = Bucket(garage), device("phone")
    # A bucket that S3's own call makes has its name for one key alone.
    garage.control("bucket", "create", "shared")
    bucket.url = "s3://shared/notes"
    old = new_key()
    bucket.add_to(a, **old)
    for joiner in [b, phone]:
        pair_by_relay(a, joiner, "--role", "writer")
    a("devices", "revoke", "phone")
    new = new_key()
    bucket.add_to(a, **new)
    b("sync")
    phone.attempt("sync")
    garage.control("key", "delete", "--yes", old["AWS_ACCESS_KEY_ID"])

    b.put("note", "under the new key")
    for member in [b, a]:
        member("sync")
    assert (a("cat", "note"), problems(b)) == ("under the new key", [])
    stored = b"".join(file.read_bytes() for file in phone.dir.rglob("*") if file.is_file())
    assert old["AWS_ACCESS_KEY_ID"].encode() in stored and new["AWS_ACCESS_KEY_ID"].encode() not in stored
