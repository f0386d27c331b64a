-- Times are milliseconds since 1970. docs/stores.md explains the tables.

CREATE TABLE machines (
    name       TEXT PRIMARY KEY,
    definition TEXT NOT NULL,    -- the one that was stored last
    handler    INTEGER NOT NULL  -- 0 if it never had a real one, 1 for a default handler, 2 for its own
);

CREATE TABLE definitions (
    machine  TEXT NOT NULL,
    id       TEXT NOT NULL,      -- a hash of the text
    settings TEXT NOT NULL,      -- the limits and the retry policy that it was loaded with
    text     BLOB NOT NULL,
    PRIMARY KEY (machine, id)
);

CREATE TABLE instances (
    id          TEXT PRIMARY KEY,
    machine     TEXT NOT NULL,    -- empty where the id is only reserved
    definition  TEXT NOT NULL,
    parent      TEXT,
    token       INTEGER NOT NULL, -- new with each write, which must name the old one
    lease_until INTEGER NOT NULL,
    created     INTEGER NOT NULL,
    revision    INTEGER NOT NULL,
    part        INTEGER NOT NULL, -- with the revision, the key of its last row in the journal
    stepped     INTEGER NOT NULL,
    wake        INTEGER,          -- when a worker should next look at it, which may be too early
    owed        INTEGER,          -- when its oldest work fell due, even if someone holds that
    parked      INTEGER NOT NULL,
    done        INTEGER NOT NULL,
    holds       TEXT,             -- the jobs that are under way, and until when
    status      TEXT NOT NULL,    -- its snapshot, less memory
    memory      TEXT NOT NULL
);
CREATE INDEX instances_by_step ON instances (machine, stepped, id);
CREATE INDEX instances_by_wake ON instances (machine, wake) WHERE wake IS NOT NULL;
CREATE INDEX instances_with_parked ON instances (machine, id) WHERE parked > 0;
CREATE INDEX instances_by_parent ON instances (parent) WHERE parent IS NOT NULL;

CREATE TABLE active_states (
    machine  TEXT NOT NULL,
    state    TEXT NOT NULL,       -- empty for the machine as a whole
    instance TEXT NOT NULL,
    since    INTEGER NOT NULL,    -- the instance's `stepped` when the row was made, so it is idle no longer than this
    PRIMARY KEY (machine, state, instance)
) WITHOUT ROWID;

CREATE TABLE journal (
    instance      TEXT NOT NULL,
    revision      INTEGER NOT NULL,
    part          INTEGER NOT NULL, -- 0 for the step, then one for each change to pending work before the next
    token         INTEGER NOT NULL, -- tells a writer whose reply was lost that the row is its own
    written       INTEGER NOT NULL,
    entry         TEXT,             -- who, what, when, from and to
    status_change TEXT NOT NULL,    -- the whole status, or a JSON Patch on the last
    memory_change TEXT,             -- a JSON Patch
    base_memory   TEXT,             -- all of memory, where a rebuild can start
    PRIMARY KEY (instance, revision, part)
);

CREATE TABLE event_ids (
    instance TEXT NOT NULL,
    id       TEXT NOT NULL,
    content  TEXT NOT NULL,         -- a hash of the event's name and data
    written  INTEGER NOT NULL,
    revision INTEGER,               -- the first outcome, unless it was a message from another instance
    entry    TEXT,                  -- that revision's entry, once it has been pruned from the journal
    PRIMARY KEY (instance, id)
) WITHOUT ROWID;

CREATE TABLE renewals (
    instance TEXT NOT NULL,
    task     INTEGER NOT NULL,
    until    INTEGER NOT NULL,      -- outranks the task's hold, which its worker could not get at to renew
    PRIMARY KEY (instance, task)
) WITHOUT ROWID;
