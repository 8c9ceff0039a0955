"""Compares what a client depends on in an answer: its keys, its variants' names and its types."""

# Under these keys a string is the name of a variant. A variant with fields is a map, so its name is a key.
VARIANT_KEYS = {"error", "existence", "kind", "listing", "part", "role"}


def losses(recorded, found, path=()):
    """Says what `recorded` has and `found` lacks. A recorded null is an empty option, which may be filled."""
    where = "/".join(map(str, path))
    if recorded is None:
        return []
    if type(found) is not type(recorded):
        return [f"{where}: {found!r} is no {type(recorded).__name__}"]
    if isinstance(recorded, dict):
        lost = []
        for key, item in recorded.items():
            lost += losses(item, found[key], (*path, key)) if key in found else [f"{where}: no key {key!r}"]
        return lost
    if isinstance(recorded, list):
        is_tuple = len({type(item) for item in recorded}) > 1
        return (tuple_losses if is_tuple else sequence_losses)(recorded, found, path)
    if isinstance(recorded, str) and path and path[-1] in VARIANT_KEYS and found != recorded:
        return [f"{where}: {found!r} is not {recorded!r}"]
    return []


def tuple_losses(recorded, found, path):
    if len(found) != len(recorded):
        return [f"{'/'.join(map(str, path))}: {len(found)} items, not {len(recorded)}"]
    return [
        loss for index, item in enumerate(recorded) for loss in losses(item, found[index], (*path, index))
    ]


def sequence_losses(recorded, found, path):
    """The order may follow random ids, so each recorded item is compared with the one most like it."""
    lost = []
    for index, item in enumerate(recorded):
        candidates = [losses(item, candidate, (*path, index)) for candidate in found]
        lost += min(candidates, key=len, default=[f"{'/'.join(map(str, path))}: no items"])
    return lost
