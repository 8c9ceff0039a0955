"""What a build reports of a data folder, and how two reports may differ."""

import json

# These count the reporting process's cache, and how far its compaction in the background has come.
OF_THE_PROCESS = {"cached", "loads", "bytes", "tail"}
# Under these keys is the user's own data, to which nothing may be added.
USER_DATA = {"value", "past", "marks", "get"}
# These map the user's names to records, so they may gain no key either.
BY_NAME = {"spaces", "documents", "deleted", "assets"}


def command_line_report(device):
    def ask(space, *args):
        return device.json("--space", space, *args)

    def describe_document(space, name):
        return {
            "get": ask(space, "get", name),
            "log": ask(space, "log", name),
            "undo": ask(space, "undo", name, "--list"),
        }

    def describe_space(space):
        commands = ["devices", "queue", "log --latest", "asset ls", "ls --deleted", "search cafe"]
        documents = {name: describe_document(space, name) for name in ask(space, "ls")}
        return {command: ask(space, *command.split()) for command in commands} | {"documents": documents}

    spaces = {space: describe_space(space) for space in device.json("spaces")}
    return {"status": device.json("status"), "spaces": spaces}


def python_report(device):
    return json.loads(device.run_program("report.py"))


def full_report(device):
    return {"command line": command_line_report(device), "python": python_report(device)}


def differences(old, new, path=()):
    """Where `new` does not say what `old` does. A record may have gained fields."""
    where = "/".join(map(str, path))
    parent = path[-1] if path else None
    if isinstance(old, dict) and isinstance(new, dict) and parent not in USER_DATA:
        lost = [f"{where}: {key!r} is gone" for key in old.keys() - new.keys()]
        gained = [f"{where}: {key!r} is new" for key in new.keys() - old.keys() if parent in BY_NAME]
        shared = sorted(old.keys() & new.keys() - OF_THE_PROCESS)
        return (
            lost + gained + [each for key in shared for each in differences(old[key], new[key], (*path, key))]
        )
    if isinstance(old, list) and isinstance(new, list) and len(old) == len(new) and parent not in USER_DATA:
        return [
            each for index, item in enumerate(old) for each in differences(item, new[index], (*path, index))
        ]
    # As text, since Python takes 1, 1.0 and True to be equal.
    is_equal = json.dumps(old, sort_keys=True) == json.dumps(new, sort_keys=True)
    return [] if is_equal else [f"{where}: {old!r} became {new!r}"]
