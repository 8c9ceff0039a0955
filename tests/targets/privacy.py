"""Fails unless the privacy manifest has a reason for each call in a Mach-O library that Apple wants one for."""

import plistlib
import sys
from pathlib import Path

CALLS = {
    "FileTimestamp": ["stat", "fstat", "lstat", "fstatat", "getattrlist", "getattrlistbulk", "fgetattrlist"],
    "DiskSpace": ["statfs", "fstatfs", "statvfs", "fstatvfs"],
    "SystemBootTime": ["mach_absolute_time"],
}

library = Path(sys.argv[1]).read_bytes()
manifest = plistlib.loads((Path(__file__).parents[2] / "packaging/apple/PrivacyInfo.xcprivacy").read_bytes())
declared = {
    kind["NSPrivacyAccessedAPIType"].split("Category")[1] for kind in manifest["NSPrivacyAccessedAPITypes"]
}
used = {kind for kind, calls in CALLS.items() if any(f"\0_{call}\0".encode() in library for call in calls)}
if used != declared:
    sys.exit(
        f"The library needs reasons for {sorted(used)}, and the privacy manifest has {sorted(declared)}."
    )
