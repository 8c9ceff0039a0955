"""Real S3 servers on loopback, and a client that looks into their buckets."""

import hashlib
import hmac
import http.client
import os
import re
import secrets
import socket
import subprocess
import time
from pathlib import Path
from urllib.parse import quote

PROGRAMS = Path(os.environ.get("PARROTLET_S3", "missing"))
REGION = "us-east-1"
GARAGE_CONFIG = """metadata_dir = "{folder}/meta"
data_dir = "{folder}/data"
db_engine = "sqlite"
replication_factor = 1
rpc_bind_addr = "127.0.0.1:{rpc}"
rpc_public_addr = "127.0.0.1:{rpc}"
rpc_secret = "{secret}"
[s3_api]
s3_region = "{region}"
api_bind_addr = "127.0.0.1:{port}"
"""


def free_port() -> int:
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return int(probe.getsockname()[1])


class Server:
    """A server with one access key, which may create buckets."""

    process: subprocess.Popen[bytes]

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.port = free_port()
        self.endpoint = f"http://127.0.0.1:{self.port}"
        self.access_key = "GK" + secrets.token_hex(12)
        self.secret_key = secrets.token_hex(32)
        self.credentials = {"AWS_ACCESS_KEY_ID": self.access_key, "AWS_SECRET_ACCESS_KEY": self.secret_key}

    def request(self, method: str, path: str, query: dict[str, str] | None = None) -> bytes:
        """Signed by AWS's signature version 4."""
        now = time.strftime("%Y%m%dT%H%M%SZ", time.gmtime())
        payload = hashlib.sha256().hexdigest()
        headers = {"host": f"127.0.0.1:{self.port}", "x-amz-content-sha256": payload, "x-amz-date": now}
        asked = "&".join(f"{name}={quote(value, safe='')}" for name, value in sorted((query or {}).items()))
        lines = [f"{name}:{value}" for name, value in headers.items()]
        canonical = "\n".join([method, path, asked, *lines, "", ";".join(headers), payload])
        scope = [now[:8], REGION, "s3", "aws4_request"]
        text = "\n".join(
            ["AWS4-HMAC-SHA256", now, "/".join(scope), hashlib.sha256(canonical.encode()).hexdigest()]
        )
        signature = f"AWS4{self.secret_key}".encode()
        for part in [*scope, text]:
            signature = hmac.digest(signature, part.encode(), "sha256")
        headers["authorization"] = (
            f"AWS4-HMAC-SHA256 Credential={self.access_key}/{'/'.join(scope)},"
            f"SignedHeaders={';'.join(headers)},Signature={signature.hex()}"
        )
        connection = http.client.HTTPConnection("127.0.0.1", self.port, timeout=60)
        try:
            connection.request(method, f"{path}?{asked}", headers=headers)
            response = connection.getresponse()
            body = response.read()
        finally:
            connection.close()
        if response.status >= 300:
            raise ConnectionError(f"{response.status} {body!r}")
        return body

    def new_bucket(self) -> str:
        bucket = "bucket-" + secrets.token_hex(6)
        self.request("PUT", f"/{bucket}")
        return bucket

    def objects(self, bucket: str) -> dict[str, int]:
        """The sizes of the first thousand, by key."""
        listing = self.request("GET", f"/{bucket}", {"list-type": "2"}).decode()
        return {
            key: int(size) for key, size in re.findall(r"<Key>(.*?)</Key>.*?<Size>(\d+)<", listing, re.DOTALL)
        }

    def empty(self, bucket: str) -> None:
        for key in self.objects(bucket):
            self.request("DELETE", f"/{bucket}/{key}")

    def launch(self, command: list[str | Path], environment: dict[str, str]) -> None:
        with (self.folder / "server.log").open("wb") as log:
            self.process = subprocess.Popen(command, env=environment, stdout=log, stderr=log)

    def is_ready(self) -> bool:
        try:
            self.new_bucket()
        except OSError:
            return False
        return True

    def wait_until_ready(self) -> None:
        for _ in range(900):
            if self.is_ready():
                return
            time.sleep(0.1)
        self.stop()
        raise TimeoutError((self.folder / "server.log").read_text())

    def stop(self) -> None:
        self.process.kill()
        self.process.wait()


class Minio(Server):
    def __init__(self, folder: Path) -> None:
        super().__init__(folder)
        environment = {
            "HOME": str(folder),
            "MINIO_ROOT_USER": self.access_key,
            "MINIO_ROOT_PASSWORD": self.secret_key,
            "MINIO_UPDATE": "off",
            "MINIO_BROWSER": "off",
        }
        self.launch(
            [PROGRAMS / "minio", "server", "--address", f"127.0.0.1:{self.port}", folder / "data"],
            environment,
        )
        self.wait_until_ready()


class Garage(Server):
    def __init__(self, folder: Path) -> None:
        super().__init__(folder)
        self.config = folder / "garage.toml"
        self.config.write_text(
            GARAGE_CONFIG.format(
                folder=folder, rpc=free_port(), port=self.port, region=REGION, secret=secrets.token_hex(32)
            )
        )
        self.is_set_up = False
        self.launch([PROGRAMS / "garage", "--config", self.config, "server"], {})
        self.wait_until_ready()

    def control(self, *args: str) -> str:
        command: list[str | Path] = [PROGRAMS / "garage", "--config", self.config, *args]
        return subprocess.run(command, capture_output=True, text=True, check=True, timeout=60).stdout

    def is_ready(self) -> bool:
        if not self.is_set_up:
            try:
                self.control("status")
            except subprocess.CalledProcessError:
                return False
            node = self.control("node", "id", "--quiet").split("@")[0]
            self.control("layout", "assign", "--zone", "here", "--capacity", "1G", node)
            self.control("layout", "apply", "--version", "1")
            self.control("key", "import", "--yes", self.access_key, self.secret_key)
            self.control("key", "allow", "--create-bucket", self.access_key)
            self.is_set_up = True
        return super().is_ready()
