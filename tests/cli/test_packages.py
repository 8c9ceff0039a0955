"""What the scripts in packaging/ build, and that all of it has one version."""

import re
import subprocess
import tarfile
from pathlib import Path
from xml.etree import ElementTree

import pytest

CLONE = Path(__file__).parents[2]


def run(*command):
    return subprocess.check_output(command, cwd=CLONE, text=True)


VERSION = run("packaging/version").strip()


def test_every_package_has_the_one_version(a):
    assert a("--version") == f"parrotlet {VERSION}\n"
    for file in [
        *CLONE.glob("bindings/kotlin/*/pom.xml"),
        CLONE / "bindings/kotlin/pom.xml",
        CLONE / "tests/android/pom.xml",
    ]:
        named = re.findall(r"<artifactId>parrotlet[\w-]*</artifactId>\s*<version>([\d.]+)", file.read_text())
        assert set(named) == {VERSION}, file
    assert f"parrotlet:parrotlet:{VERSION}" in (CLONE / "bindings/kotlin/README.md").read_text()
    assert f"parrotlet:parrotlet-android:{VERSION}" in (CLONE / "docs/guides/android-app.md").read_text()
    assert f'from: "{VERSION}"' in (CLONE / "bindings/swift/README.md").read_text()


def test_the_deb_has_its_units_pages_completions_and_licences(deb, tmp_path):
    run("dpkg-deb", "--extract", deb, tmp_path)
    assert run("dpkg-deb", "--field", deb, "Version").strip() == VERSION
    for file in [
        "lib/systemd/system/parrotlet.service",
        "usr/lib/systemd/user/parrotlet.service",
        "usr/share/man/man1/parrotlet.1.gz",
        "usr/share/man/man1/parrotlet-service-install.1.gz",
        "usr/share/zsh/vendor-completions/_parrotlet",
        "usr/share/doc/parrotlet/third-party.gz",
    ]:
        assert (tmp_path / file).stat().st_size > 200, file
    complete = 'source "$0"; COMP_WORDS=(parrotlet inv); COMP_CWORD=1; _parrotlet parrotlet inv parrotlet; echo $COMPREPLY'
    assert (
        run("bash", "-c", complete, tmp_path / "usr/share/bash-completion/completions/parrotlet")
        == "invite\n"
    )


def test_the_firewall_profiles_open_the_default_port(a):
    port = re.search(r"UDP\s+port\s+(\d+)", a("run", "--help"))[1]
    service = ElementTree.parse(CLONE / "packaging/firewall/firewalld.xml")
    assert service.find("port").attrib == {"protocol": "udp", "port": port}
    assert f"ports=5353,{port}/udp" in (CLONE / "packaging/firewall/ufw").read_text()


def test_the_crates_carry_their_licences_and_migrations(tmp_path):
    run("packaging/crates", tmp_path)
    crates = {file.name: tarfile.open(file).getnames() for file in tmp_path.iterdir()}  # noqa: SIM115
    assert sorted(crates) == [
        f"parrotlet-{part}{VERSION}.crate" for part in ["", "cli-", "replica-", "sync-"]
    ]
    for names in crates.values():
        assert {"LICENSE-MIT", "LICENSE-APACHE", "README.md"} <= {Path(name).name for name in names}
    assert any(name.endswith(".sql") for name in crates[f"parrotlet-replica-{VERSION}.crate"])


def test_the_library_links_only_allowed_licences_and_nothing_of_the_command_line():
    assert "loro v" in run("python3", "packaging/licences.py", "parrotlet-ffi")
    tree = run(
        "cargo", "tree", "--locked", "--package", "parrotlet-ffi", "--edges", "normal", "--prefix", "none"
    )
    assert not {"clap", "indicatif", "qrcode", "sd-notify", "uniffi_bindgen"} & set(tree.split())


@pytest.mark.parametrize(
    "manifest",
    [*CLONE.glob("daemon/*/Cargo.toml"), CLONE / "ffi/Cargo.toml"],
    ids=lambda file: file.parent.name,
)
def test_no_dependency_is_unused(manifest):
    source = "".join(file.read_text() for file in manifest.parent.glob("src/**/*.rs"))
    listed = re.findall(
        r"^([\w-]+)(?:\.| = \{ )workspace", manifest.read_text().split("[dependencies]")[1], re.MULTILINE
    )
    assert [name for name in listed if not re.search(rf"\b{name.replace('-', '_')}::", source)] == []
