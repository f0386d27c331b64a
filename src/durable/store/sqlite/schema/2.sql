-- Version 2. Times are milliseconds since 1970, and docs/stores.md explains the tables.
--
-- `status` and `done` get new names, so that a process of 0.1.0 fails before it can misread or write anything.

-- step: making the new tables
ALTER TABLE instances RENAME TO old_instances;
ALTER TABLE journal RENAME TO old_journal;
ALTER TABLE event_ids RENAME TO old_event_ids;
DROP INDEX instances_by_step;
DROP INDEX instances_by_wake;
DROP INDEX instances_with_parked;
DROP INDEX instances_by_parent;

CREATE TABLE schema_versions (
    version     INTEGER PRIMARY KEY,
    usable_from INTEGER NOT NULL      -- a release that knows this version, or a later one, may use the database
);
INSERT INTO schema_versions (version, usable_from) VALUES (2, 2);

CREATE TABLE instances (
    number          INTEGER PRIMARY KEY, -- what its other rows refer to, since short keys put more on a page
    id              TEXT NOT NULL,
    machine         TEXT NOT NULL,       -- empty for a reservation or a tombstone
    definition      TEXT NOT NULL,
    creation        INTEGER NOT NULL,    -- random, and tells it from other instances that have had its id
    parent          TEXT,
    parent_creation INTEGER NOT NULL,
    token           INTEGER NOT NULL,    -- new with each write, which must name the old one
    lease_until     INTEGER NOT NULL,
    created         INTEGER NOT NULL,
    revision        INTEGER NOT NULL,
    part            INTEGER NOT NULL,    -- with the revision, the key of its last row in the journal
    since_base      INTEGER NOT NULL,    -- the bytes in its journal since the last base
    stepped         INTEGER NOT NULL,
    wake            INTEGER,             -- when a worker should next look at it, which may be too early
    owed            INTEGER,             -- when its oldest work fell due, even if someone holds that
    parked          INTEGER NOT NULL,
    is_done         INTEGER NOT NULL,    -- with no machine, it marks a tombstone
    snapshot        TEXT NOT NULL,       -- less memory, and less the tasks in `overflow`
    memory          TEXT NOT NULL,       -- less the fields in `overflow`
    journal_edit    INTEGER NOT NULL DEFAULT 0 -- new with each rewrite of its journal, which must name the old one
);
CREATE UNIQUE INDEX instances_by_id ON instances (id);

CREATE TABLE overflow (
    instance INTEGER NOT NULL,
    kind     TEXT NOT NULL,              -- `task`, or `memory` for an object with some of its fields
    number   INTEGER NOT NULL,
    sees     INTEGER,                    -- the revision whose memory the task needs, which pruning keeps
    body     TEXT NOT NULL,
    PRIMARY KEY (instance, kind, number)
);

CREATE TABLE holds (
    instance INTEGER NOT NULL,
    task     INTEGER NOT NULL,
    until    INTEGER NOT NULL,           -- no worker takes the task up before then
    PRIMARY KEY (instance, task)
) WITHOUT ROWID;

-- Its rows lie in the order of writing, so that a shared commit fills few pages.
CREATE TABLE journal (
    instance        INTEGER NOT NULL,
    revision        INTEGER NOT NULL,
    part            INTEGER NOT NULL,    -- 0 for the step, then one for each change to pending work before the next
    token           INTEGER NOT NULL,    -- tells a writer whose reply was lost that the row is its own
    written         INTEGER NOT NULL,
    entry           TEXT,                -- who, what, when, from and to
    snapshot_change TEXT NOT NULL,       -- the whole snapshot, or a JSON Patch on the last
    task_changes    TEXT,                -- by number, each task of `overflow` that is new or changed, or null
    memory_change   TEXT,                -- a JSON Patch, or an object with the fields that were set
    base_memory     TEXT,                -- all of memory, where a rebuild can start
    base_tasks      TEXT,                -- and then all the tasks of `overflow`
    PRIMARY KEY (instance, revision, part)
);

CREATE TABLE event_ids (
    instance INTEGER NOT NULL,
    id       TEXT NOT NULL,
    content  INTEGER NOT NULL,           -- a hash of the event's name and data
    written  INTEGER NOT NULL,
    revision INTEGER,                    -- the first outcome, unless it was a message from another instance
    entry    TEXT,                       -- that revision's entry, once it has been pruned from the journal
    PRIMARY KEY (instance, id)
) WITHOUT ROWID;

CREATE TABLE index_values (
    machine  TEXT NOT NULL,
    name     TEXT NOT NULL,
    value    TEXT NOT NULL,              -- a letter for its type, then text that sorts as the value does
    instance TEXT NOT NULL,
    since    INTEGER,                    -- when the instance got the value; null once it has finished
    PRIMARY KEY (machine, name, value, instance)
) WITHOUT ROWID;
CREATE INDEX index_values_by_instance ON index_values (instance, name, value);
CREATE INDEX index_values_unfinished ON index_values (machine, name, value, since) WHERE since IS NOT NULL;

-- Commits that gave an instance new values, until a worker has looked for kept events with those.
CREATE TABLE index_arrivals (
    token  INTEGER NOT NULL,
    queues TEXT NOT NULL                 -- a JSON list
);
CREATE INDEX index_arrivals_by_token ON index_arrivals (token);

-- Events that were sent by an index's value and are kept or have an id. A row with no id says which instance such an
-- event is to create.
CREATE TABLE keyed_events (
    queue      TEXT NOT NULL,            -- a hash of the machine, the index and the value
    id         TEXT NOT NULL,
    machine    TEXT NOT NULL,
    content    INTEGER NOT NULL,         -- as in `event_ids`
    token      INTEGER NOT NULL,         -- new with each write, which must name the old one
    written    INTEGER NOT NULL,
    instance   TEXT,                     -- where it is going or has gone; empty once that has been deleted
    creation   INTEGER NOT NULL,
    is_refused INTEGER NOT NULL,
    expires    INTEGER,                  -- only for one that was kept
    position   INTEGER,                  -- these three only while it is kept
    wake       INTEGER,
    body       TEXT,
    PRIMARY KEY (queue, id)
);
CREATE INDEX keyed_events_by_id ON keyed_events (machine, id);
CREATE INDEX keyed_events_by_instance ON keyed_events (instance) WHERE instance IS NOT NULL;
CREATE INDEX keyed_events_by_age ON keyed_events (written) WHERE wake IS NULL;
CREATE INDEX kept_events_by_queue ON keyed_events (queue, position, id) WHERE wake IS NOT NULL;
CREATE INDEX kept_events_by_machine ON keyed_events (machine, written, position, id) WHERE wake IS NOT NULL;
CREATE INDEX kept_events_by_wake ON keyed_events (wake) WHERE wake IS NOT NULL;

CREATE TABLE feeds (
    number     INTEGER PRIMARY KEY,      -- random, so that a cursor of a removed feed does not fit its successor
    name       TEXT UNIQUE,              -- null while it is being removed
    machine    TEXT,                     -- null for all machines
    is_ready   INTEGER NOT NULL,
    seeded_to  TEXT                      -- if it begins with each instance as it is, the last id that has its entry
);

-- A row for each feed and each revision or deletion that it has not acknowledged.
CREATE TABLE unread (
    position INTEGER PRIMARY KEY,        -- grows from each of an instance's rows to the next
    feed     INTEGER NOT NULL,
    instance TEXT NOT NULL,
    creation INTEGER NOT NULL,
    machine  TEXT NOT NULL,
    revision INTEGER NOT NULL,
    kind     INTEGER NOT NULL,           -- 0 for a revision, 1 for one that a feed begins with, 2 for a deletion
    token    INTEGER NOT NULL,           -- what a cursor names it by
    written  INTEGER NOT NULL
);
CREATE INDEX unread_by_feed ON unread (feed);
CREATE INDEX unread_by_instance ON unread (instance);

-- The journal of a deleted instance, for each feed that had yet to read some of it.
CREATE TABLE deleted_journal (
    instance      TEXT NOT NULL,
    feed          INTEGER NOT NULL,
    creation      INTEGER NOT NULL,
    revision      INTEGER NOT NULL,
    part          INTEGER NOT NULL,
    deletion      INTEGER NOT NULL,      -- the token of the deletion's row in `unread`, with which it goes
    entry         TEXT,
    memory_change TEXT,
    base_memory   TEXT,
    PRIMARY KEY (instance, feed, creation, revision, part)
);
CREATE INDEX deleted_journal_by_deletion ON deleted_journal (feed, deletion);

-- step: copying instances
INSERT INTO instances
SELECT rowid, id, machine, definition, 0, parent, 0, token, 0, created, revision, part, 0, stepped, wake, owed,
       parked, done, status, memory, 0
FROM old_instances WHERE rowid BETWEEN :first AND :last;

-- step: copying holds
INSERT INTO holds
SELECT i.rowid, CAST(held.key AS INTEGER),
       max(held.value, coalesce((SELECT until FROM renewals WHERE instance = i.id AND task = held.key + 0), 0))
FROM old_instances i CROSS JOIN json_each(CASE WHEN json_valid(i.holds) THEN i.holds END) held
WHERE i.rowid BETWEEN :first AND :last;

-- step: copying history
INSERT INTO journal
SELECT i.rowid, j.revision, j.part, j.token, j.written, j.entry, j.status_change, NULL, j.memory_change,
       j.base_memory, NULL
FROM old_instances i CROSS JOIN old_journal j ON j.instance = i.id WHERE i.rowid BETWEEN :first AND :last;

-- step: copying event ids
-- The hash was a UUID, and is now its first 48 bits. JSON5 is SQLite's one way to read a number in hexadecimal.
INSERT INTO event_ids
SELECT i.rowid, e.id, ('0x' || substr(e.content, 1, 8) || substr(e.content, 10, 4)) ->> '$', e.written, e.revision,
       e.entry
FROM old_instances i CROSS JOIN old_event_ids e ON e.instance = i.id WHERE i.rowid BETWEEN :first AND :last;

-- step: unlisting stopped children
-- They are no longer found under the states that they were stopped in.
DELETE FROM active_states WHERE state <> '' AND instance IN (
    SELECT id FROM instances WHERE is_done AND CASE WHEN json_valid(snapshot) THEN snapshot ->> 'stopped' END
);

-- step: making indexes
DROP TABLE old_instances;
DROP TABLE old_journal;
DROP TABLE old_event_ids;
DROP TABLE renewals;
CREATE INDEX instances_by_step ON instances (machine, stepped, id);
CREATE INDEX instances_by_wake ON instances (machine, wake) WHERE wake IS NOT NULL;
CREATE INDEX instances_with_parked ON instances (machine, id) WHERE parked > 0;
CREATE INDEX instances_by_parent ON instances (parent, id) WHERE parent IS NOT NULL;
