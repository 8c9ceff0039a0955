"""The programs in the READMEs and the guides for apps, built against the packages and run on a host of the LAN."""

import os
import re
import shutil
import subprocess
from pathlib import Path

import pytest

from devices import PATIENCE

CLONE = Path(__file__).parents[2]


# What a screen would do with the class `Tasks` of each guide.
USES = {
    "kotlin": (
        "android-app.md",
        """
        suspend fun main() = parrotlet.Parrotlet.open(java.io.File("app")).use { node ->
            val tasks = Tasks(node, CoroutineScope(kotlinx.coroutines.Dispatchers.Default))
            tasks.add("Ferns")
            while (tasks.rows.value.value.isNullOrEmpty()) kotlinx.coroutines.delay(10)
            tasks.tick(tasks.rows.value.value!![0])
            while (!tasks.rows.value.value!![0].task.done) kotlinx.coroutines.delay(10)
            println(tasks.rows.value.value!![0].task.title + " " + tasks.invite().length)
        }
        """,
    ),
    "swift": (
        "ios-app.md",
        """
        let tasks = try Tasks(await Node.open(URL(fileURLWithPath: "app")))
        try await tasks.add("Ferns")
        while tasks.rows.value?.first == nil { try await Task.sleep(for: .milliseconds(10)) }
        try await tasks.tick(tasks.rows.value![0])
        while !tasks.rows.value![0].task.done { try await Task.sleep(for: .milliseconds(10)) }
        print(tasks.rows.value![0].task.title, try await tasks.invite().count)
        """,
    ),
}


def programs(language):
    """Those that are whole: they start with an import."""

    def whole(page):
        return re.findall(rf"```{language}\n(import .*?)```", (CLONE / page).read_text(), re.DOTALL)

    found = whole("README.md") + whole(f"bindings/{language}/README.md")
    if language in USES:
        guide, use = USES[language]
        found += [program + use for program in whole(f"docs/guides/{guide}")]
    return found


@pytest.fixture
def run(lan, tmp_path):
    host = lan.host("host").host
    return lambda *command: subprocess.check_output(
        [*host, *command], cwd=tmp_path, text=True, timeout=PATIENCE
    )


def test_python(run, example):
    assert [run(example("python")[0], "-c", program) for program in programs("python")] == [
        "['milk']\n",
        "[{'done': False, 'name': 'milk'}]\nlists/groceries False True\n",
        "EventKind.EDITED milk\n\n",
    ]


def test_kotlin(run, example, tmp_path):
    example("kotlin")
    shutil.copy(CLONE / "bindings/kotlin/example/pom.xml", tmp_path)
    (sources := tmp_path / "src/main/kotlin").mkdir(parents=True)
    for index, program in enumerate(programs("kotlin")):
        (sources / f"Readme{index}.kt").write_text(program)
    repository = f"-Dmaven.repo.local={os.environ['PARROTLET_MAVEN']}"
    subprocess.run(
        ["mvn", "--batch-mode", "--quiet", "--offline", repository, "package"], cwd=tmp_path, check=True
    )
    shown = [
        run("java", "-cp", "target/classes:target/dependency/*", file.stem + "Kt")
        for file in sorted(sources.iterdir())
    ]
    assert shown == ["[milk]\n", "[{done=false, name=milk}]\n", "Ferns 14\n"]


def test_swift(run, example, tmp_path):
    shell, built = example("swift")[0], Path(example("swift")[1]).parent
    generated, shown = CLONE / "bindings/swift/Generated", []
    modules = ["-I", built / "Modules", "-I", generated / "ParrotletFFI"]
    library = ["-L", generated / "lib", "-Xlinker", "-rpath", "-Xlinker", generated / "lib"]
    objects = [*built.glob("Parrotlet.build/*.o"), *built.glob("ParrotletCore.build/*.o")]
    for program in programs("swift"):
        (tmp_path / "main.swift").write_text(program)
        run(
            shell,
            "swiftc",
            "-swift-version",
            "6",
            "-warnings-as-errors",
            *modules,
            *library,
            *objects,
            "main.swift",
            "-o",
            "main",
        )
        shown.append(run(shell, "./main"))
    assert shown == ['["milk"]\n', '[main.Item(name: "milk", done: false)]\n', "Ferns 14\n"]
