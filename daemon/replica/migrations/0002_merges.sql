-- docs/storage.md explains each table.

CREATE TABLE facts (
    key     INTEGER PRIMARY KEY, -- 62 bits of the hash of the subject and the body
    subject TEXT NOT NULL,
    target  TEXT,                -- the new name, for a rename
    body    BLOB NOT NULL
) STRICT;
CREATE INDEX facts_by_subject ON facts (subject);
CREATE INDEX facts_by_target ON facts (target) WHERE target IS NOT NULL;

CREATE TABLE conflicts (
    doc         TEXT NOT NULL,
    id          INTEGER NOT NULL,
    sameness    INTEGER NOT NULL,
    record      BLOB NOT NULL,
    path        BLOB NOT NULL,
    fingerprint INTEGER NOT NULL,
    UNIQUE (doc, id)
) STRICT;

CREATE TABLE renamed (
    name TEXT NOT NULL UNIQUE
) STRICT;

CREATE TABLE files (
    folder INTEGER NOT NULL, -- 64 bits of the hash of its path and its prefix
    path   TEXT NOT NULL,
    note   BLOB NOT NULL,
    PRIMARY KEY (folder, path)
) STRICT, WITHOUT ROWID;

-- What queries see, so it has no column of ours.
CREATE TABLE docs (
    name       TEXT NOT NULL UNIQUE,
    value      JSON TEXT NOT NULL,
    changed_at INTEGER NOT NULL
);

CREATE TABLE query_prefixes (
    prefix TEXT PRIMARY KEY,
    tx     INTEGER NOT NULL,
    doc    INTEGER NOT NULL
) STRICT, WITHOUT ROWID;

CREATE TABLE query_indexes (
    name       TEXT PRIMARY KEY,
    expression TEXT NOT NULL,
    prefix     TEXT NOT NULL
) STRICT, WITHOUT ROWID;

-- Format 1 took the hybrid clock for the time. That may be far ahead, but nothing was written after its row last changed.
ALTER TABLE client_ops ADD COLUMN written_at INTEGER;
UPDATE client_ops SET written_at = (SELECT min(created_at >> 16, changed_at) FROM documents WHERE name = doc) WHERE pending OR failed;
ALTER TABLE assets RENAME COLUMN clock TO added_at;
UPDATE assets SET added_at = coalesce(
    (SELECT min(added_at >> 16, changed_at) FROM documents WHERE documents.name = char(0x10ffff) || assets.name), added_at >> 16);

-- A device of format 1 stored others' settlements without reading the conflicts in them.
INSERT INTO sync_meta SELECT 'conflicts-unread', 'true' WHERE EXISTS (SELECT 1 FROM stamps WHERE device = zeroblob(32));
