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

CREATE TABLE relays (
    address TEXT PRIMARY KEY,
    choice  BLOB NOT NULL
) STRICT, WITHOUT ROWID;

-- In these three, a relay is 64 bits of the hash of its address.
CREATE TABLE relay_notes (
    relay INTEGER NOT NULL,
    name  TEXT NOT NULL,
    note  BLOB NOT NULL,
    UNIQUE (relay, name)
) STRICT;

CREATE TABLE relay_documents (
    relay INTEGER NOT NULL,
    name  TEXT NOT NULL,
    state BLOB NOT NULL,
    PRIMARY KEY (relay, name)
) STRICT, WITHOUT ROWID;

CREATE TABLE relay_facts (
    relay INTEGER NOT NULL,
    key   INTEGER NOT NULL,
    PRIMARY KEY (relay, key)
) STRICT, WITHOUT ROWID;

CREATE INDEX stamps_unsigned ON stamps (device, clock) WHERE signature IS NULL;

-- Format 1 took the hybrid clock for the time. That may be far ahead, but nothing was written after its row last changed.
ALTER TABLE client_ops ADD COLUMN written_at INTEGER;
UPDATE client_ops SET written_at = (SELECT min(created_at >> 16, changed_at) FROM documents WHERE name = doc) WHERE pending OR failed;
ALTER TABLE assets RENAME COLUMN clock TO added_at;
UPDATE assets SET added_at = coalesce(
    (SELECT min(added_at >> 16, changed_at) FROM documents WHERE documents.name = char(0x10ffff) || assets.name), added_at >> 16);

-- A device of format 1 stored others' settlements without reading the conflicts in them.
INSERT INTO sync_meta SELECT 'conflicts-unread', 'true' WHERE EXISTS (SELECT 1 FROM stamps WHERE device = zeroblob(32));
