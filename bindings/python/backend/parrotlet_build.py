"""maturin's build backend, but the generator of the bindings is compiled beside the library.

maturin would compile it afterwards. Each of the two ends in a long step that can use only one core.
"""

import contextlib
import os
import shutil
import subprocess
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import maturin
from maturin import (
    build_editable,
    build_sdist,
    get_requires_for_build_editable,
    get_requires_for_build_sdist,
    get_requires_for_build_wheel,
    prepare_metadata_for_build_editable,
    prepare_metadata_for_build_wheel,
)

__all__ = [
    "build_editable",
    "build_sdist",
    "build_wheel",
    "get_requires_for_build_editable",
    "get_requires_for_build_sdist",
    "get_requires_for_build_wheel",
    "prepare_metadata_for_build_editable",
    "prepare_metadata_for_build_wheel",
]


@contextlib.contextmanager
def compiling_generator() -> Iterator[None]:
    """If this build fails or is not finished, maturin's own finishes it or reports why."""
    if not (shutil.which("cargo") and shutil.which("nice")):
        yield
        return
    workspace = next(
        folder for folder in Path(__file__).resolve().parents if (folder / "Cargo.lock").exists()
    )
    command = ["nice", "-n", "19", "cargo", "build", "--quiet", "--bin", "uniffi-bindgen"]
    with subprocess.Popen(command, cwd=workspace) as build:
        try:
            yield
        finally:
            build.terminate()


def build_wheel(
    wheel_directory: str,
    config_settings: Mapping[str, Any] | None = None,
    metadata_directory: str | None = None,
) -> str:
    # The generator runs once, so optimising it would only take time.
    os.environ.setdefault("CARGO_PROFILE_DEV_OPT_LEVEL", "0")
    os.environ["MATURIN_NO_MISSING_BUILD_BACKEND_WARNING"] = "1"
    with compiling_generator():
        return maturin.build_wheel(wheel_directory, config_settings, metadata_directory)
