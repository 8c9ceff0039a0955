"""The AAR and the Swift release, as far as Linux can take them. They need what `tests/run` has built of each language."""

import hashlib
import json
import os
import plistlib
import shutil
import subprocess
import zipfile
from pathlib import Path
from xml.etree import ElementTree

import pytest

CLONE = Path(__file__).parents[2]
VERSION = subprocess.check_output([CLONE / "packaging/version"], text=True).strip()
SWIFT = CLONE / "tests/swift-shell"

APP_MANIFEST = """// swift-tools-version: 6.0
import PackageDescription

let package = Package(
    name: "app",
    dependencies: [.package(url: "URL", from: "VERSION")],
    targets: [.executableTarget(name: "app", dependencies: [.product(name: "Parrotlet", package: "parrotlet")])]
)
"""
APP = """import Foundation
import Parrotlet

let doc = try await Node.open(URL(fileURLWithPath: "data"), online: false).space().doc("note")
try await doc.setText("from a release")
print(try await doc.text())
"""


def run(*command, **options):
    return subprocess.check_output(command, text=True, **options)


def dependencies(pom):
    listed = ElementTree.parse(pom).findall(".//{*}dependency")
    return {each.findtext("{*}artifactId"): each.findtext("{*}version") for each in listed}


def test_the_aar_has_its_libraries_permissions_licences_and_dependencies(tmp_path, unavailable):
    if "PARROTLET_MAVEN" not in os.environ:
        unavailable("the Kotlin package is not built")
    (tmp_path / "jni/armeabi-v7a").mkdir(parents=True)
    (tmp_path / "jni/armeabi-v7a/libparrotlet_ffi.so").write_bytes(b"library")
    run(CLONE / "packaging/android/assemble", tmp_path / "jni", tmp_path / "out.aar")

    with zipfile.ZipFile(tmp_path / "out.aar") as aar, zipfile.ZipFile(aar.open("classes.jar")) as classes:
        assert aar.read("jni/armeabi-v7a/libparrotlet_ffi.so") == b"library"
        assert b"CHANGE_WIFI_MULTICAST_STATE" in aar.read("AndroidManifest.xml")
        assert b"loro v" in aar.read("assets/parrotlet/LICENSES.txt")
        assert {"parrotlet/Node.class", "parrotlet/android/NsdDiscovery.class"} <= set(classes.namelist())
        # Android 8 has no such method, and Robolectric would not notice.
        assert [
            name
            for name in classes.namelist()
            if b"\x00\x11reachabilityFence" in classes.read(name)
            and b"java/lang/ref/Reference" in classes.read(name)
        ] == []
        assert [name for name in classes.namelist() if name.endswith(".so")] == []

    core = dependencies(CLONE / "bindings/kotlin/core/pom.xml")
    assert ElementTree.parse(tmp_path / "out.pom").findtext("{*}version") == VERSION
    assert dependencies(tmp_path / "out.pom") == {
        "kotlin-stdlib": ElementTree.parse(CLONE / "bindings/kotlin/pom.xml").findtext(
            ".//{*}kotlin.version"
        ),
        "kotlinx-coroutines-android": core["kotlinx-coroutines-core-jvm"],
        "kotlinx-serialization-core-jvm": core["kotlinx-serialization-core-jvm"],
        "jna": core["jna"],
    }


@pytest.fixture
def repository(tmp_path, monkeypatch):
    """A repository of this clone's files as they are now."""
    for name in ["AUTHOR", "COMMITTER"]:
        monkeypatch.setenv(f"GIT_{name}_NAME", "test")
        monkeypatch.setenv(f"GIT_{name}_EMAIL", "test@example.org")
    folder = tmp_path / "parrotlet"
    for name in run("git", "ls-files", "-z", cwd=CLONE).split("\0")[:-1]:
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(CLONE / name, folder / name)
    run("sh", "-c", "git init --quiet && git add . && git commit --quiet --message Start", cwd=folder)
    return folder


def test_a_swift_app_adds_a_release_by_its_git_url(repository, tmp_path, unavailable):
    if "PARROTLET_TODO_SWIFT" not in os.environ:
        unavailable("the Swift package is not built")
    (tmp_path / "framework.zip").write_bytes(b"a framework")
    url = "https://example.org/ParrotletFFI.xcframework.zip"
    tag = run(repository / "packaging/swift-release", tmp_path / "framework.zip", url).strip()
    assert (tag, run("git", "status", "--short", cwd=repository)) == (f"v{VERSION}", "")

    run(CLONE / "packaging/swift-linux", tmp_path / "dist")
    run("tar", "--extract", "--file", next((tmp_path / "dist").iterdir()), cwd=tmp_path)
    (app := tmp_path / "app/Sources/app").mkdir(parents=True)
    (app / "main.swift").write_text(APP)
    manifest = APP_MANIFEST.replace("URL", repository.as_uri()).replace("VERSION", VERSION)
    (tmp_path / "app/Package.swift").write_text(manifest)
    installed = ["env", f"PKG_CONFIG_PATH={tmp_path}/lib/pkgconfig", f"LD_LIBRARY_PATH={tmp_path}/lib"]
    assert run(SWIFT, *installed, "swift", "run", "--quiet", cwd=tmp_path / "app").endswith(
        "from a release\n"
    )

    checkout = tmp_path / "app/.build/checkouts/parrotlet"
    on_apple = run(SWIFT, "env", "PARROTLET_PRETEND=ios", "swift", "package", "dump-package", cwd=checkout)
    framework = json.loads(on_apple)["targets"][0]
    assert (framework["type"], framework["url"]) == ("binary", url)
    assert framework["checksum"] == hashlib.sha256(b"a framework").hexdigest()
    assert "unsafeFlags" not in on_apple


def test_the_privacy_manifest_gives_a_reason_for_each_kind_of_call():
    manifest = plistlib.loads((CLONE / "packaging/apple/PrivacyInfo.xcprivacy").read_bytes())
    kinds = manifest["NSPrivacyAccessedAPITypes"]
    assert {
        kind["NSPrivacyAccessedAPIType"].split("Category")[1]: kind["NSPrivacyAccessedAPITypeReasons"]
        for kind in kinds
    } == {
        "FileTimestamp": ["C617.1", "3B52.1"],
        "DiskSpace": ["E174.1"],
    }
    assert (manifest["NSPrivacyTracking"], manifest["NSPrivacyCollectedDataTypes"]) == (False, [])
