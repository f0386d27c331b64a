-- Version 2. The columns are explained in SQLite's 2.sql. Here a row refers to its instance by the id, so that
-- Citus can keep all the rows of an instance on one shard.
--
-- `write` goes, and `status` and `done` get new names, so that a process of 0.1.0 fails before it can misread or
-- write anything.

-- step: changing the tables
DROP FUNCTION @write;

CREATE TABLE @schema_versions (
    version     bigint PRIMARY KEY,
    usable_from bigint NOT NULL
);
INSERT INTO @schema_versions (version, usable_from) VALUES (2, 2);

ALTER TABLE @instances RENAME COLUMN status TO snapshot;
ALTER TABLE @instances RENAME COLUMN done TO is_done;
ALTER TABLE @instances
    ADD COLUMN creation        bigint NOT NULL DEFAULT 0,
    ADD COLUMN parent_creation bigint NOT NULL DEFAULT 0,
    ADD COLUMN since_base      bigint NOT NULL DEFAULT 0,
    ADD COLUMN journal_edit    bigint NOT NULL DEFAULT 0;
DROP INDEX @instances_by_parent;
CREATE INDEX instances_by_parent ON @instances (parent, id) WHERE parent IS NOT NULL;

ALTER TABLE @journal RENAME COLUMN status_change TO snapshot_change;
ALTER TABLE @journal ADD COLUMN task_changes text, ADD COLUMN base_tasks text;

CREATE TABLE @overflow (
    instance text COLLATE "C" NOT NULL,
    kind     text COLLATE "C" NOT NULL,
    number   bigint NOT NULL,
    sees     bigint,
    body     text NOT NULL,
    PRIMARY KEY (instance, kind, number)
);

CREATE TABLE @holds (
    instance text COLLATE "C" NOT NULL,
    task     bigint NOT NULL,
    until    bigint NOT NULL,
    PRIMARY KEY (instance, task)
);

CREATE TABLE @index_values (
    machine  text COLLATE "C" NOT NULL,
    name     text COLLATE "C" NOT NULL,
    value    text COLLATE "C" NOT NULL,
    instance text COLLATE "C" NOT NULL,
    since    bigint,
    PRIMARY KEY (machine, name, value, instance)
);
CREATE INDEX index_values_by_instance ON @index_values (instance, name, value);
CREATE INDEX index_values_unfinished ON @index_values (machine, name, value) WHERE since IS NOT NULL;

CREATE TABLE @index_arrivals (
    token    bigint NOT NULL,
    instance text COLLATE "C" NOT NULL,
    queues   text NOT NULL,
    PRIMARY KEY (token, instance)
);

CREATE TABLE @keyed_events (
    queue      text COLLATE "C" NOT NULL,
    id         text COLLATE "C" NOT NULL,
    machine    text COLLATE "C" NOT NULL,
    content    bigint NOT NULL,
    token      bigint NOT NULL,
    written    bigint NOT NULL,
    instance   text COLLATE "C",
    creation   bigint NOT NULL,
    is_refused bigint NOT NULL,
    expires    bigint,
    position   bigint,
    wake       bigint,
    body       text,
    PRIMARY KEY (queue, id)
);
CREATE INDEX keyed_events_by_id ON @keyed_events (machine, id);
CREATE INDEX keyed_events_by_age ON @keyed_events (written) WHERE wake IS NULL;
CREATE INDEX kept_events_by_queue ON @keyed_events (queue, position, id) WHERE wake IS NOT NULL;
CREATE INDEX kept_events_by_machine ON @keyed_events (machine, written, position, id) WHERE wake IS NOT NULL;
CREATE INDEX kept_events_by_wake ON @keyed_events (wake) WHERE wake IS NOT NULL;

CREATE TABLE @feeds (
    number    bigint PRIMARY KEY,
    name      text COLLATE "C" UNIQUE,
    machine   text COLLATE "C",
    is_ready  bigint NOT NULL,
    seeded_to text COLLATE "C"
);

CREATE TABLE @unread (
    position bigint NOT NULL,
    feed     bigint NOT NULL,
    instance text COLLATE "C" NOT NULL,
    creation bigint NOT NULL,
    machine  text COLLATE "C" NOT NULL,
    revision bigint NOT NULL,
    kind     bigint NOT NULL,
    token    bigint NOT NULL,
    written  bigint NOT NULL,
    PRIMARY KEY (instance, position, feed)
);
CREATE INDEX unread_by_feed ON @unread (feed, position);

CREATE TABLE @deleted_journal (
    instance      text COLLATE "C" NOT NULL,
    feed          bigint NOT NULL,
    creation      bigint NOT NULL,
    revision      bigint NOT NULL,
    part          bigint NOT NULL,
    deletion      bigint NOT NULL,
    entry         text,
    memory_change text,
    base_memory   text,
    PRIMARY KEY (instance, feed, creation, revision, part)
);
CREATE INDEX deleted_journal_by_deletion ON @deleted_journal (feed, deletion);

-- step: copying holds
-- By a pattern and not as JSON, so that one damaged row does not stop the migration.
INSERT INTO @holds (instance, task, until)
SELECT i.id, held[1]::bigint, greatest(held[2]::bigint, r.until)
FROM @instances i CROSS JOIN regexp_matches(i.holds, '"(\d+)":(\d+)', 'g') held
LEFT JOIN @renewals r ON r.instance = i.id AND r.task = held[1]::bigint
WHERE i.holds IS NOT NULL;
ALTER TABLE @instances DROP COLUMN holds;
DROP TABLE @renewals;

-- step: unlisting stopped children
-- They are no longer found under the states that they were stopped in.
DELETE FROM @active_states WHERE state <> '' AND instance IN (
    SELECT id FROM @instances WHERE is_done > 0 AND substring(snapshot FROM '\},"done":true,"(\w+)"') = 'stopped'
);

-- step: converting event ids
-- The hash was a UUID, and is now its first 48 bits.
ALTER TABLE @event_ids ALTER COLUMN content TYPE bigint
USING ('x' || substr(content, 1, 8) || substr(content, 10, 4))::bit(48)::bigint;

-- step: making the function that writes
-- Makes a batch of writes in one round trip, and answers with a letter for each: y for made, n for turned away,
-- and l where another transaction has the row locked. It waits for no row, so that one instance holds up no other.
-- Its plans are kept, and one made while the tables were empty must still use the indexes when they are not.
-- Citus runs it on the node that has the instance `shard_of`.
CREATE FUNCTION @apply_writes(shard_of text, writes json, must_sync boolean, manual_time bigint) RETURNS text
LANGUAGE plpgsql SET enable_seqscan = off AS $body$
DECLARE
    now      bigint := coalesce(manual_time, floor(extract(epoch FROM clock_timestamp()) * 1000));
    w        record;
    old      record;
    item     record;
    state_   text;
    task_    bigint;
    -- Not an array of rows, since on Citus those of a shard have a type of their own.
    feeds    bigint[];
    followed text[];
    latest   bigint;
    kind_    bigint;
    revised  bigint;
    verdicts text := '';
BEGIN
    IF NOT must_sync THEN
        SET LOCAL synchronous_commit = off;
    ELSIF current_setting('synchronous_commit') = 'off' THEN
        SET LOCAL synchronous_commit = on;
    END IF;

    FOR w IN SELECT * FROM json_to_recordset(writes) AS (
        id text, expected bigint, leased boolean, token bigint, kind text,
        length bigint, due_by bigint, until bigint, tasks bigint[], feed bigint,
        machine text, definition text, creation bigint, parent text, parent_creation bigint, created bigint,
        revision bigint, part bigint, since_base bigint, stepped bigint, wake bigint, owed bigint, parked bigint,
        is_done bigint, snapshot text, memory text, left_states text[], entered_states text[], entered_times bigint[],
        left_values json, entered_values json, queues text, ends_values boolean, overflow json, holds json,
        written bigint, entry text, snapshot_change text, task_changes text, memory_change text, base_memory text,
        base_tasks text, event_id text, content bigint
    ) LOOP
        SELECT token, lease_until, wake, machine, creation, revision INTO old FROM @instances
        WHERE id = w.id FOR UPDATE SKIP LOCKED;
        -- Apart, because a condition with a subquery is a statement to run, even where it is not needed.
        IF NOT FOUND AND w.kind <> 'claim' THEN
            IF EXISTS (SELECT FROM @instances WHERE id = w.id) THEN
                verdicts := verdicts || 'l';
                CONTINUE;
            END IF;
        END IF;
        IF (CASE w.kind
            WHEN 'claim' THEN old.wake IS NULL OR old.wake > w.due_by
            WHEN 'renew' THEN old.token IS NULL
            WHEN 'seed' THEN old.token IS NULL OR old.machine <> w.machine OR old.revision = 0
            ELSE old.token IS DISTINCT FROM w.expected OR (old.lease_until > now) <> w.leased
        END) THEN
            verdicts := verdicts || 'n';
            CONTINUE;
        END IF;

        IF w.event_id IS NOT NULL THEN
            -- Either way, FOUND says that the id was unused.
            IF w.kind = 'lease' THEN
                PERFORM WHERE NOT EXISTS (SELECT FROM @event_ids WHERE instance = w.id AND id = w.event_id);
            ELSE
                INSERT INTO @event_ids (instance, id, content, written, revision)
                VALUES (w.id, w.event_id, w.content, w.written, CASE WHEN w.entry IS NOT NULL THEN w.revision END)
                ON CONFLICT DO NOTHING;
            END IF;
            IF NOT FOUND THEN
                verdicts := verdicts || 'n';
                CONTINUE;
            END IF;
        END IF;

        -- The feeds are read only once the table is locked, which is how whoever makes one knows whom to wait for.
        IF w.entry IS NOT NULL OR w.kind IN ('tombstone', 'seed') THEN
            IF feeds IS NULL THEN
                SELECT coalesce(array_agg(number), '{}'), array_agg(machine) INTO feeds, followed
                FROM @feeds WHERE name >= '';
            END IF;
        END IF;
        CASE w.kind
        WHEN 'update' THEN
            UPDATE @instances
            SET token = w.token, lease_until = 0, definition = w.definition, revision = w.revision, part = w.part,
                since_base = w.since_base, stepped = w.stepped, wake = w.wake, owed = w.owed, parked = w.parked,
                is_done = w.is_done, snapshot = w.snapshot, memory = w.memory
            WHERE id = w.id;
        WHEN 'lease' THEN
            UPDATE @instances
            SET token = w.token, lease_until = CASE WHEN w.length > 0 THEN now + w.length ELSE 0 END,
                wake = CASE WHEN w.wake IS NOT NULL THEN greatest(w.wake, now + w.length) END
            WHERE id = w.id;
        WHEN 'seed' THEN
            SELECT position INTO item FROM @unread
            WHERE instance = w.id AND feed + 0 = w.feed AND creation = old.creation ORDER BY position LIMIT 1;
            IF FOUND THEN
                UPDATE @unread SET kind = 1 WHERE instance = w.id AND position = item.position AND feed = w.feed;
            END IF;
            -- With no row to mark, it gets one below.
            w.feed := CASE WHEN NOT FOUND THEN w.feed END;
        WHEN 'claim' THEN
            UPDATE @instances SET wake = w.until WHERE id = w.id;
        WHEN 'renew' THEN
            FOREACH task_ IN ARRAY w.tasks LOOP
                UPDATE @holds SET until = w.until WHERE instance = w.id AND task = task_ AND until < w.until;
            END LOOP;
        WHEN 'insert' THEN
            IF w.expected IS NOT NULL THEN
                DELETE FROM @instances WHERE id = w.id;
            END IF;
            INSERT INTO @instances (
                id, machine, definition, creation, parent, parent_creation, token, lease_until, created, revision,
                part, since_base, stepped, wake, owed, parked, is_done, snapshot, memory
            ) VALUES (
                w.id, w.machine, w.definition, w.creation, w.parent, w.parent_creation, w.token, 0, w.created, w.revision,
                w.part, w.since_base, w.stepped, w.wake, w.owed, w.parked, w.is_done, w.snapshot, w.memory
            ) ON CONFLICT DO NOTHING;
            IF NOT FOUND THEN
                verdicts := verdicts || 'n';
                CONTINUE;
            END IF;
        WHEN 'tombstone' THEN
            UPDATE @instances
            SET token = w.token, lease_until = 0, machine = '', is_done = 1, wake = w.wake, owed = 0, parked = 0,
                snapshot = '', memory = ''
            WHERE id = w.id;
            INSERT INTO @deleted_journal (instance, feed, creation, revision, part, deletion, entry, memory_change, base_memory)
            SELECT w.id, u.feed, old.creation, j.revision, j.part, w.token, j.entry, j.memory_change, j.base_memory
            FROM @journal j JOIN (
                SELECT DISTINCT instance, feed FROM @unread WHERE instance = w.id AND creation = old.creation
            ) u USING (instance)
            WHERE j.instance = w.id AND (j.part = 0 OR j.revision = 0) AND u.feed = ANY (feeds);
            DELETE FROM @index_values WHERE instance = w.id;
            DELETE FROM @overflow WHERE instance = w.id;
            DELETE FROM @holds WHERE instance = w.id;
            DELETE FROM @journal WHERE instance = w.id;
            DELETE FROM @event_ids WHERE instance = w.id;
        WHEN 'remove' THEN
            DELETE FROM @instances WHERE id = w.id;
        END CASE;

        FOREACH state_ IN ARRAY coalesce(w.left_states, '{}') LOOP
            DELETE FROM @active_states WHERE machine = w.machine AND state = state_ AND instance = w.id;
        END LOOP;
        FOR place IN 1 .. coalesce(cardinality(w.entered_states), 0) LOOP
            INSERT INTO @active_states (machine, state, instance, since)
            VALUES (w.machine, w.entered_states[place], w.id, coalesce(w.entered_times[place], w.stepped));
        END LOOP;
        IF w.left_values IS NOT NULL THEN
            FOR item IN SELECT * FROM json_to_recordset(w.left_values) AS (name text, value text) LOOP
                DELETE FROM @index_values WHERE instance = w.id AND name = item.name AND value = item.value;
            END LOOP;
        END IF;
        IF w.entered_values IS NOT NULL THEN
            FOR item IN SELECT * FROM json_to_recordset(w.entered_values) AS (name text, value text) LOOP
                INSERT INTO @index_values (machine, name, value, instance, since)
                VALUES (w.machine, item.name, item.value, w.id, CASE WHEN w.is_done = 0 THEN now END) ON CONFLICT DO NOTHING;
            END LOOP;
        END IF;
        IF w.ends_values THEN
            UPDATE @index_values SET since = NULL WHERE instance = w.id;
        END IF;
        IF w.queues IS NOT NULL THEN
            INSERT INTO @index_arrivals (token, instance, queues) VALUES (w.token, w.id, w.queues);
        END IF;
        IF feeds <> '{}' AND (w.entry IS NOT NULL OR w.kind = 'tombstone' OR w.feed IS NOT NULL) THEN
            FOR place IN 1 .. cardinality(feeds) LOOP
                CONTINUE WHEN followed[place] <> w.machine OR feeds[place] <> w.feed;
                -- Apart, because Citus takes no subquery among an insert's values, and misreads such a CASE there.
                kind_ := CASE w.kind WHEN 'tombstone' THEN 2 WHEN 'seed' THEN 1 ELSE 0 END;
                revised := CASE w.kind WHEN 'tombstone' THEN old.revision + 1 WHEN 'seed' THEN old.revision ELSE w.revision END;
                SELECT position INTO latest FROM @unread WHERE instance = w.id ORDER BY position DESC LIMIT 1;
                -- The clock puts instances in a fair order. Within one, the order holds even if the clock goes back.
                INSERT INTO @unread (position, feed, instance, creation, machine, revision, kind, token, written) VALUES (
                    greatest((date_part('epoch', clock_timestamp()) * 1e6)::bigint, latest + 1),
                    feeds[place], w.id, coalesce(w.creation, old.creation), w.machine,
                    revised, kind_, w.token, now
                );
            END LOOP;
        END IF;
        IF w.overflow IS NOT NULL THEN
            FOR item IN SELECT * FROM json_to_recordset(w.overflow) AS (kind text, number bigint, sees bigint, body text) LOOP
                IF item.body IS NULL THEN
                    DELETE FROM @overflow WHERE instance = w.id AND kind = item.kind AND number = item.number;
                ELSE
                    INSERT INTO @overflow (instance, kind, number, sees, body)
                    VALUES (w.id, item.kind, item.number, item.sees, item.body)
                    ON CONFLICT (instance, kind, number) DO UPDATE SET sees = excluded.sees, body = excluded.body;
                END IF;
            END LOOP;
        END IF;
        IF w.holds IS NOT NULL THEN
            FOR item IN SELECT * FROM json_to_recordset(w.holds) AS (task bigint, until bigint) LOOP
                IF item.until IS NULL THEN
                    DELETE FROM @holds WHERE instance = w.id AND task = item.task;
                ELSE
                    INSERT INTO @holds (instance, task, until) VALUES (w.id, item.task, item.until)
                    ON CONFLICT (instance, task) DO UPDATE SET until = excluded.until;
                END IF;
            END LOOP;
        END IF;
        IF w.written IS NOT NULL THEN
            INSERT INTO @journal (
                instance, revision, part, token, written, entry, snapshot_change, task_changes, memory_change,
                base_memory, base_tasks
            ) VALUES (
                w.id, w.revision, w.part, w.token, w.written, w.entry, coalesce(w.snapshot_change, w.snapshot),
                w.task_changes, w.memory_change, w.base_memory, w.base_tasks
            );
        END IF;
        verdicts := verdicts || 'y';
    END LOOP;
    RETURN verdicts;
END
$body$;
