-- Times are milliseconds since 1970. docs/stores.md explains the tables.
-- Ids are collated as bytes, so that pages come in the same order whatever the database's locale.

CREATE TABLE @machines (
    name       text COLLATE "C" PRIMARY KEY,
    definition text NOT NULL,
    handler    bigint NOT NULL
);

CREATE TABLE @definitions (
    machine  text COLLATE "C" NOT NULL,
    id       text NOT NULL,
    settings text NOT NULL,
    text     bytea NOT NULL,
    PRIMARY KEY (machine, id)
);

-- JSON is kept as text, because jsonb cannot hold a NUL.
CREATE TABLE @instances (
    id          text COLLATE "C" PRIMARY KEY,
    machine     text COLLATE "C" NOT NULL,
    definition  text NOT NULL,
    parent      text COLLATE "C",
    token       bigint NOT NULL,
    lease_until bigint NOT NULL,
    created     bigint NOT NULL,
    revision    bigint NOT NULL,
    part        bigint NOT NULL,
    stepped     bigint NOT NULL,
    wake        bigint,
    owed        bigint,
    parked      bigint NOT NULL,
    done        bigint NOT NULL,
    holds       text,
    status      text NOT NULL,
    memory      text NOT NULL
) WITH (fillfactor = 80);
CREATE INDEX instances_by_step ON @instances (machine, stepped, id);
CREATE INDEX instances_by_wake ON @instances (machine, wake) WHERE wake IS NOT NULL;
CREATE INDEX instances_with_parked ON @instances (machine, id) WHERE parked > 0;
CREATE INDEX instances_by_parent ON @instances (parent) WHERE parent IS NOT NULL;

-- `since` is in the key so that a scan can test it without reading the table.
CREATE TABLE @active_states (
    machine  text COLLATE "C" NOT NULL,
    state    text COLLATE "C" NOT NULL,
    instance text COLLATE "C" NOT NULL,
    since    bigint NOT NULL,
    PRIMARY KEY (machine, state, instance, since)
);

CREATE TABLE @journal (
    instance      text COLLATE "C" NOT NULL,
    revision      bigint NOT NULL,
    part          bigint NOT NULL,
    token         bigint NOT NULL,
    written       bigint NOT NULL,
    entry         text,
    status_change text NOT NULL,
    memory_change text,
    base_memory   text,
    PRIMARY KEY (instance, revision, part)
);

CREATE TABLE @event_ids (
    instance text COLLATE "C" NOT NULL,
    id       text COLLATE "C" NOT NULL,
    content  text NOT NULL,
    written  bigint NOT NULL,
    revision bigint,
    entry    text,
    PRIMARY KEY (instance, id)
);

CREATE TABLE @renewals (
    instance text COLLATE "C" NOT NULL,
    task     bigint NOT NULL,
    until    bigint NOT NULL,
    PRIMARY KEY (instance, task)
);

-- Makes a batch of writes in one round trip, and answers with a letter for each: y for made, n for turned away,
-- and l where another transaction has the row locked. It waits for no row, so that one instance holds up no other.
-- Its plans are kept, and one made while the tables were empty must still use the indexes when they are not.
CREATE FUNCTION @write(writes json, must_sync boolean, manual_time bigint) RETURNS text
LANGUAGE plpgsql SET enable_seqscan = off AS $body$
DECLARE
    now      bigint := coalesce(manual_time, floor(extract(epoch FROM clock_timestamp()) * 1000));
    w        record;
    old      record;
    state_   text;
    verdicts text := '';
BEGIN
    IF NOT must_sync THEN
        SET LOCAL synchronous_commit = off;
    ELSIF current_setting('synchronous_commit') = 'off' THEN
        SET LOCAL synchronous_commit = on;
    END IF;

    FOR w IN SELECT * FROM json_to_recordset(writes) AS (
        id text, expected bigint, leased boolean, token bigint, kind text, length bigint,
        machine text, definition text, parent text, created bigint, revision bigint, part bigint, stepped bigint,
        wake bigint, owed bigint, parked bigint, done bigint, holds text, status text, memory text,
        left_states text[], entered_states text[],
        written bigint, entry text, status_change text, memory_change text, base_memory text,
        event_id text, content text
    ) LOOP
        SELECT ctid, token, lease_until INTO old FROM @instances WHERE id = w.id FOR UPDATE SKIP LOCKED;
        -- Apart, because a condition with a subquery is a statement to run, even where it is not needed.
        IF NOT FOUND THEN
            IF EXISTS (SELECT FROM @instances WHERE id = w.id) THEN
                verdicts := verdicts || 'l';
                CONTINUE;
            END IF;
        END IF;
        IF old.token IS DISTINCT FROM w.expected OR (old.lease_until > now) <> w.leased THEN
            verdicts := verdicts || 'n';
            CONTINUE;
        END IF;

        IF w.event_id IS NOT NULL THEN
            -- Either way, FOUND says that the id was unused.
            IF w.kind = 'lease' THEN
                PERFORM WHERE NOT EXISTS (SELECT FROM @event_ids WHERE instance = w.id AND id = w.event_id);
            ELSE
                INSERT INTO @event_ids
                VALUES (w.id, w.event_id, w.content, w.written, CASE WHEN w.entry IS NOT NULL THEN w.revision END)
                ON CONFLICT DO NOTHING;
            END IF;
            IF NOT FOUND THEN
                verdicts := verdicts || 'n';
                CONTINUE;
            END IF;
        END IF;

        CASE w.kind
        WHEN 'lease' THEN
            UPDATE @instances
            SET token = w.token, lease_until = CASE WHEN w.length > 0 THEN now + w.length ELSE 0 END,
                wake = CASE WHEN w.wake IS NOT NULL THEN greatest(w.wake, now + w.length) END
            WHERE ctid = old.ctid;
        WHEN 'update' THEN
            UPDATE @instances
            SET token = w.token, lease_until = 0, definition = w.definition, revision = w.revision, part = w.part,
                stepped = w.stepped, wake = w.wake, owed = w.owed, parked = w.parked, done = w.done,
                holds = w.holds, status = w.status, memory = coalesce(w.memory, memory)
            WHERE ctid = old.ctid;
        WHEN 'insert' THEN
            IF w.expected IS NOT NULL THEN
                DELETE FROM @instances WHERE id = w.id;
            END IF;
            INSERT INTO @instances
            VALUES (w.id, w.machine, w.definition, w.parent, w.token, 0, w.created, w.revision, w.part, w.stepped,
                    w.wake, w.owed, w.parked, w.done, w.holds, w.status, w.memory)
            ON CONFLICT DO NOTHING;
            IF NOT FOUND THEN
                verdicts := verdicts || 'n';
                CONTINUE;
            END IF;
        WHEN 'delete' THEN
            DELETE FROM @instances WHERE id = w.id;
            DELETE FROM @journal WHERE instance = w.id;
            DELETE FROM @event_ids WHERE instance = w.id;
            DELETE FROM @renewals WHERE instance = w.id;
        END CASE;

        FOREACH state_ IN ARRAY coalesce(w.left_states, '{}') LOOP
            DELETE FROM @active_states WHERE machine = w.machine AND state = state_ AND instance = w.id;
        END LOOP;
        FOREACH state_ IN ARRAY coalesce(w.entered_states, '{}') LOOP
            INSERT INTO @active_states VALUES (w.machine, state_, w.id, w.stepped);
        END LOOP;
        IF w.written IS NOT NULL THEN
            INSERT INTO @journal
            VALUES (w.id, w.revision, w.part, w.token, w.written, w.entry, coalesce(w.status_change, w.status),
                    w.memory_change, w.base_memory);
        END IF;
        verdicts := verdicts || 'y';
    END LOOP;
    RETURN verdicts;
END
$body$;
