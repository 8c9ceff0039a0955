-- docs/storage.md explains each table.

CREATE TABLE sync_meta (
    key   TEXT PRIMARY KEY,
    value TEXT NOT NULL
) STRICT, WITHOUT ROWID;

CREATE TABLE documents (
    id         INTEGER PRIMARY KEY,
    name       TEXT NOT NULL UNIQUE,
    key        INTEGER NOT NULL,
    leaf       BLOB,
    existence  INTEGER NOT NULL, -- 0 absent, 1 live, 2 deleted
    state      BLOB NOT NULL,
    heads      BLOB NOT NULL,
    roots      BLOB NOT NULL,
    epoch      INTEGER NOT NULL,
    seq        INTEGER NOT NULL,
    folded     INTEGER NOT NULL,
    updates    INTEGER NOT NULL,
    bytes      INTEGER NOT NULL,
    changed_at INTEGER NOT NULL,
    changed_tx INTEGER NOT NULL
) STRICT;
-- Keys are random. In one index of them all, each commit of a large first sync would write every page again.
CREATE INDEX documents_by_key ON documents (id >> 15, key);
CREATE INDEX documents_by_change ON documents (changed_tx);

CREATE TABLE blobs (
    id     INTEGER PRIMARY KEY, -- the document's id * 2^32 + the sequence number
    format INTEGER NOT NULL,    -- 1 a Loro update, 2 a Loro snapshot
    bytes  BLOB NOT NULL
) STRICT;

CREATE TABLE stamps (
    doc       INTEGER NOT NULL,
    writer    INTEGER NOT NULL,
    stop      INTEGER NOT NULL,
    start     INTEGER NOT NULL,
    device    BLOB NOT NULL,
    clock     INTEGER NOT NULL,
    wall      INTEGER NOT NULL,
    label     TEXT,
    signature BLOB,
    PRIMARY KEY (doc, writer, stop, start)
) STRICT, WITHOUT ROWID;

CREATE INDEX stamps_by_device ON stamps (device, clock);

CREATE TABLE search_texts (
    doc  INTEGER PRIMARY KEY,
    text TEXT NOT NULL
) STRICT;

CREATE TABLE indexed_texts (
    doc   INTEGER PRIMARY KEY,
    texts BLOB NOT NULL
) STRICT;

CREATE VIRTUAL TABLE search_index USING fts5 (words, content = '', tokenize = "ascii tokenchars '+#'");
INSERT INTO search_index (search_index, rank) VALUES ('secure-delete', 1);

CREATE TABLE assets (
    name       TEXT PRIMARY KEY,
    hash       BLOB NOT NULL,
    size       INTEGER NOT NULL,
    clock      INTEGER NOT NULL,
    changed_tx INTEGER NOT NULL,
    elsewhere  INTEGER NOT NULL
) STRICT, WITHOUT ROWID;
CREATE INDEX assets_by_hash ON assets (hash);
CREATE INDEX assets_unconfirmed ON assets (changed_tx) WHERE NOT elsewhere;

CREATE TABLE contents (
    hash  BLOB NOT NULL UNIQUE,
    size  INTEGER NOT NULL,
    asked INTEGER NOT NULL,
    nodes BLOB -- null unless it is here
) STRICT;
CREATE INDEX contents_missing ON contents (hash, asked) WHERE nodes IS NULL;

CREATE TABLE hash_tree (
    row     INTEGER PRIMARY KEY,
    digests BLOB NOT NULL
) STRICT;

-- IN with three values would build a table for each row that is checked.
CREATE TABLE client_ops (
    id            INTEGER PRIMARY KEY,
    kind          TEXT NOT NULL CHECK (kind IN ('tx', 'asset')),
    created_at    INTEGER NOT NULL,
    tx_id         TEXT NOT NULL UNIQUE,
    local_tx      INTEGER NOT NULL,
    pending       INTEGER NOT NULL,
    failed        INTEGER NOT NULL DEFAULT 0,
    reason        TEXT,
    set_aside     INTEGER,
    doc           TEXT,
    generation    INTEGER,
    label         TEXT,
    outcome       BLOB,
    undo_redo     TEXT NOT NULL DEFAULT 'none' CHECK (undo_redo = 'none' OR undo_redo = 'undo' OR undo_redo = 'redo'),
    forward       BLOB,
    inverse       BLOB,
    inferred      INTEGER NOT NULL DEFAULT 0,
    asset_id      TEXT,
    asset_op      TEXT,
    asset_payload BLOB,
    step          INTEGER NOT NULL DEFAULT 0,
    step_group    TEXT,
    undone        INTEGER NOT NULL DEFAULT 0
) STRICT;
CREATE INDEX client_ops_in_drain_order ON client_ops (kind, pending, created_at, id);
CREATE INDEX client_ops_by_asset ON client_ops (kind, asset_id) WHERE asset_id IS NOT NULL;
CREATE INDEX client_ops_failed ON client_ops (set_aside) WHERE failed;

CREATE INDEX client_ops_by_step ON client_ops (doc, step);

CREATE TABLE outcomes (
    tx_id   TEXT PRIMARY KEY,
    doc     TEXT NOT NULL,
    outcome BLOB NOT NULL,
    kept_at INTEGER NOT NULL
) STRICT, WITHOUT ROWID;
CREATE INDEX outcomes_by_age ON outcomes (kept_at);

CREATE TABLE set_aside (
    id     INTEGER PRIMARY KEY,
    doc    TEXT NOT NULL,
    state  BLOB NOT NULL,
    format INTEGER NOT NULL,
    bytes  BLOB NOT NULL
) STRICT;

CREATE TABLE waiting (
    id          INTEGER PRIMARY KEY,
    doc         TEXT NOT NULL,
    hash        BLOB NOT NULL,
    starts      BLOB NOT NULL,
    ends        BLOB NOT NULL,
    format      INTEGER NOT NULL,
    bytes       BLOB NOT NULL,
    search_text TEXT,
    UNIQUE (doc, hash)
) STRICT;

CREATE TABLE quarantine (
    hash    BLOB PRIMARY KEY,
    strikes INTEGER NOT NULL
) STRICT, WITHOUT ROWID;

CREATE TABLE membership (
    id        INTEGER PRIMARY KEY,
    body      BLOB NOT NULL,
    signature BLOB NOT NULL
) STRICT;

CREATE TABLE invitations (
    selector  TEXT PRIMARY KEY,
    secret    TEXT NOT NULL,
    role      TEXT NOT NULL,
    expires   INTEGER NOT NULL,
    guesses   INTEGER NOT NULL,
    cancelled INTEGER NOT NULL,
    used_by   BLOB,
    boot      INTEGER,
    since_boot INTEGER
) STRICT, WITHOUT ROWID;
