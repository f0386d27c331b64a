CREATE SCHEMA sample_schema;
CREATE FUNCTION sample_schema.apply_writes(shard_of text, writes json, must_sync boolean, manual_time bigint) RETURNS text
    LANGUAGE plpgsql
    SET enable_seqscan TO 'off'
    AS $$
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
        SELECT token, lease_until, wake, machine, creation, revision INTO old FROM "sample_schema".instances
        WHERE id = w.id FOR UPDATE SKIP LOCKED;
        -- Apart, because a condition with a subquery is a statement to run, even where it is not needed.
        IF NOT FOUND AND w.kind <> 'claim' THEN
            IF EXISTS (SELECT FROM "sample_schema".instances WHERE id = w.id) THEN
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
                PERFORM WHERE NOT EXISTS (SELECT FROM "sample_schema".event_ids WHERE instance = w.id AND id = w.event_id);
            ELSE
                INSERT INTO "sample_schema".event_ids (instance, id, content, written, revision)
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
                FROM "sample_schema".feeds WHERE name >= '';
            END IF;
        END IF;
        CASE w.kind
        WHEN 'update' THEN
            UPDATE "sample_schema".instances
            SET token = w.token, lease_until = 0, definition = w.definition, revision = w.revision, part = w.part,
                since_base = w.since_base, stepped = w.stepped, wake = w.wake, owed = w.owed, parked = w.parked,
                is_done = w.is_done, snapshot = w.snapshot, memory = w.memory
            WHERE id = w.id;
        WHEN 'lease' THEN
            UPDATE "sample_schema".instances
            SET token = w.token, lease_until = CASE WHEN w.length > 0 THEN now + w.length ELSE 0 END,
                wake = CASE WHEN w.wake IS NOT NULL THEN greatest(w.wake, now + w.length) END
            WHERE id = w.id;
        WHEN 'seed' THEN
            SELECT position INTO item FROM "sample_schema".unread
            WHERE instance = w.id AND feed + 0 = w.feed AND creation = old.creation ORDER BY position LIMIT 1;
            IF FOUND THEN
                UPDATE "sample_schema".unread SET kind = 1 WHERE instance = w.id AND position = item.position AND feed = w.feed;
            END IF;
            -- With no row to mark, it gets one below.
            w.feed := CASE WHEN NOT FOUND THEN w.feed END;
        WHEN 'claim' THEN
            UPDATE "sample_schema".instances SET wake = w.until WHERE id = w.id;
        WHEN 'renew' THEN
            FOREACH task_ IN ARRAY w.tasks LOOP
                UPDATE "sample_schema".holds SET until = w.until WHERE instance = w.id AND task = task_ AND until < w.until;
            END LOOP;
        WHEN 'insert' THEN
            IF w.expected IS NOT NULL THEN
                DELETE FROM "sample_schema".instances WHERE id = w.id;
            END IF;
            INSERT INTO "sample_schema".instances (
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
            UPDATE "sample_schema".instances
            SET token = w.token, lease_until = 0, machine = '', is_done = 1, wake = w.wake, owed = 0, parked = 0,
                snapshot = '', memory = ''
            WHERE id = w.id;
            INSERT INTO "sample_schema".deleted_journal (instance, feed, creation, revision, part, deletion, entry, memory_change, base_memory)
            SELECT w.id, u.feed, old.creation, j.revision, j.part, w.token, j.entry, j.memory_change, j.base_memory
            FROM "sample_schema".journal j JOIN (
                SELECT DISTINCT instance, feed FROM "sample_schema".unread WHERE instance = w.id AND creation = old.creation
            ) u USING (instance)
            WHERE j.instance = w.id AND (j.part = 0 OR j.revision = 0) AND u.feed = ANY (feeds);
            DELETE FROM "sample_schema".index_values WHERE instance = w.id;
            DELETE FROM "sample_schema".overflow WHERE instance = w.id;
            DELETE FROM "sample_schema".holds WHERE instance = w.id;
            DELETE FROM "sample_schema".journal WHERE instance = w.id;
            DELETE FROM "sample_schema".event_ids WHERE instance = w.id;
        WHEN 'remove' THEN
            DELETE FROM "sample_schema".instances WHERE id = w.id;
        END CASE;
        FOREACH state_ IN ARRAY coalesce(w.left_states, '{}') LOOP
            DELETE FROM "sample_schema".active_states WHERE machine = w.machine AND state = state_ AND instance = w.id;
        END LOOP;
        FOR place IN 1 .. coalesce(cardinality(w.entered_states), 0) LOOP
            INSERT INTO "sample_schema".active_states (machine, state, instance, since)
            VALUES (w.machine, w.entered_states[place], w.id, coalesce(w.entered_times[place], w.stepped));
        END LOOP;
        IF w.left_values IS NOT NULL THEN
            FOR item IN SELECT * FROM json_to_recordset(w.left_values) AS (name text, value text) LOOP
                DELETE FROM "sample_schema".index_values WHERE instance = w.id AND name = item.name AND value = item.value;
            END LOOP;
        END IF;
        IF w.entered_values IS NOT NULL THEN
            FOR item IN SELECT * FROM json_to_recordset(w.entered_values) AS (name text, value text) LOOP
                INSERT INTO "sample_schema".index_values (machine, name, value, instance, since)
                VALUES (w.machine, item.name, item.value, w.id, CASE WHEN w.is_done = 0 THEN now END) ON CONFLICT DO NOTHING;
            END LOOP;
        END IF;
        IF w.ends_values THEN
            UPDATE "sample_schema".index_values SET since = NULL WHERE instance = w.id;
        END IF;
        IF w.queues IS NOT NULL THEN
            INSERT INTO "sample_schema".index_arrivals (token, instance, queues) VALUES (w.token, w.id, w.queues);
        END IF;
        IF feeds <> '{}' AND (w.entry IS NOT NULL OR w.kind = 'tombstone' OR w.feed IS NOT NULL) THEN
            FOR place IN 1 .. cardinality(feeds) LOOP
                CONTINUE WHEN followed[place] <> w.machine OR feeds[place] <> w.feed;
                -- Apart, because Citus takes no subquery among an insert's values, and misreads such a CASE there.
                kind_ := CASE w.kind WHEN 'tombstone' THEN 2 WHEN 'seed' THEN 1 ELSE 0 END;
                revised := CASE w.kind WHEN 'tombstone' THEN old.revision + 1 WHEN 'seed' THEN old.revision ELSE w.revision END;
                SELECT position INTO latest FROM "sample_schema".unread WHERE instance = w.id ORDER BY position DESC LIMIT 1;
                -- The clock puts instances in a fair order. Within one, the order holds even if the clock goes back.
                INSERT INTO "sample_schema".unread (position, feed, instance, creation, machine, revision, kind, token, written) VALUES (
                    greatest((date_part('epoch', clock_timestamp()) * 1e6)::bigint, latest + 1),
                    feeds[place], w.id, coalesce(w.creation, old.creation), w.machine,
                    revised, kind_, w.token, now
                );
            END LOOP;
        END IF;
        IF w.overflow IS NOT NULL THEN
            FOR item IN SELECT * FROM json_to_recordset(w.overflow) AS (kind text, number bigint, sees bigint, body text) LOOP
                IF item.body IS NULL THEN
                    DELETE FROM "sample_schema".overflow WHERE instance = w.id AND kind = item.kind AND number = item.number;
                ELSE
                    INSERT INTO "sample_schema".overflow (instance, kind, number, sees, body)
                    VALUES (w.id, item.kind, item.number, item.sees, item.body)
                    ON CONFLICT (instance, kind, number) DO UPDATE SET sees = excluded.sees, body = excluded.body;
                END IF;
            END LOOP;
        END IF;
        IF w.holds IS NOT NULL THEN
            FOR item IN SELECT * FROM json_to_recordset(w.holds) AS (task bigint, until bigint) LOOP
                IF item.until IS NULL THEN
                    DELETE FROM "sample_schema".holds WHERE instance = w.id AND task = item.task;
                ELSE
                    INSERT INTO "sample_schema".holds (instance, task, until) VALUES (w.id, item.task, item.until)
                    ON CONFLICT (instance, task) DO UPDATE SET until = excluded.until;
                END IF;
            END LOOP;
        END IF;
        IF w.written IS NOT NULL THEN
            INSERT INTO "sample_schema".journal (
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
$$;
CREATE TABLE sample_schema.active_states (
    machine text NOT NULL COLLATE pg_catalog."C",
    state text NOT NULL COLLATE pg_catalog."C",
    instance text NOT NULL COLLATE pg_catalog."C",
    since bigint NOT NULL
);
CREATE TABLE sample_schema.definitions (
    machine text NOT NULL COLLATE pg_catalog."C",
    id text NOT NULL,
    settings text NOT NULL,
    text bytea NOT NULL,
    "position" bigint DEFAULT 0 NOT NULL,
    needs bigint DEFAULT 1 NOT NULL
);
CREATE TABLE sample_schema.deleted_journal (
    instance text NOT NULL COLLATE pg_catalog."C",
    feed bigint NOT NULL,
    creation bigint NOT NULL,
    revision bigint NOT NULL,
    part bigint NOT NULL,
    deletion bigint NOT NULL,
    entry text,
    memory_change text,
    base_memory text
);
CREATE TABLE sample_schema.event_ids (
    instance text NOT NULL COLLATE pg_catalog."C",
    id text NOT NULL COLLATE pg_catalog."C",
    content bigint NOT NULL,
    written bigint NOT NULL,
    revision bigint,
    entry text
);
CREATE TABLE sample_schema.feeds (
    number bigint NOT NULL,
    name text COLLATE pg_catalog."C",
    machine text COLLATE pg_catalog."C",
    is_ready bigint NOT NULL,
    seeded_to text COLLATE pg_catalog."C"
);
CREATE TABLE sample_schema.holds (
    instance text NOT NULL COLLATE pg_catalog."C",
    task bigint NOT NULL,
    until bigint NOT NULL
);
CREATE TABLE sample_schema.index_arrivals (
    token bigint NOT NULL,
    instance text NOT NULL COLLATE pg_catalog."C",
    queues text NOT NULL
);
CREATE TABLE sample_schema.index_values (
    machine text NOT NULL COLLATE pg_catalog."C",
    name text NOT NULL COLLATE pg_catalog."C",
    value text NOT NULL COLLATE pg_catalog."C",
    instance text NOT NULL COLLATE pg_catalog."C",
    since bigint
);
CREATE TABLE sample_schema.instances (
    id text NOT NULL COLLATE pg_catalog."C",
    machine text NOT NULL COLLATE pg_catalog."C",
    definition text NOT NULL,
    parent text COLLATE pg_catalog."C",
    token bigint NOT NULL,
    lease_until bigint NOT NULL,
    created bigint NOT NULL,
    revision bigint NOT NULL,
    part bigint NOT NULL,
    stepped bigint NOT NULL,
    wake bigint,
    owed bigint,
    parked bigint NOT NULL,
    is_done bigint NOT NULL,
    snapshot text NOT NULL,
    memory text NOT NULL,
    creation bigint DEFAULT 0 NOT NULL,
    parent_creation bigint DEFAULT 0 NOT NULL,
    since_base bigint DEFAULT 0 NOT NULL,
    journal_edit bigint DEFAULT 0 NOT NULL
)
WITH (fillfactor='80');
CREATE TABLE sample_schema.journal (
    instance text NOT NULL COLLATE pg_catalog."C",
    revision bigint NOT NULL,
    part bigint NOT NULL,
    token bigint NOT NULL,
    written bigint NOT NULL,
    entry text,
    snapshot_change text NOT NULL,
    memory_change text,
    base_memory text,
    task_changes text,
    base_tasks text
);
CREATE TABLE sample_schema.keyed_events (
    queue text NOT NULL COLLATE pg_catalog."C",
    id text NOT NULL COLLATE pg_catalog."C",
    machine text NOT NULL COLLATE pg_catalog."C",
    content bigint NOT NULL,
    token bigint NOT NULL,
    written bigint NOT NULL,
    instance text COLLATE pg_catalog."C",
    creation bigint NOT NULL,
    is_refused bigint NOT NULL,
    expires bigint,
    "position" bigint,
    wake bigint,
    body text
);
CREATE TABLE sample_schema.machines (
    name text NOT NULL COLLATE pg_catalog."C",
    definition text NOT NULL,
    handler_rank bigint NOT NULL,
    service text COLLATE pg_catalog."C",
    is_deployed bigint DEFAULT 0 NOT NULL,
    last_position bigint DEFAULT 0 NOT NULL,
    override text,
    override_position bigint DEFAULT 0 NOT NULL,
    everywhere_position bigint DEFAULT 0 NOT NULL,
    expired_events bigint DEFAULT 0 NOT NULL
);
CREATE TABLE sample_schema.overflow (
    instance text NOT NULL COLLATE pg_catalog."C",
    kind text NOT NULL COLLATE pg_catalog."C",
    number bigint NOT NULL,
    sees bigint,
    body text NOT NULL
);
CREATE TABLE sample_schema.schema_versions (
    version bigint NOT NULL,
    usable_from bigint NOT NULL
);
CREATE TABLE sample_schema.statewright_version (
    version bigint NOT NULL
);
CREATE TABLE sample_schema.unread (
    "position" bigint NOT NULL,
    feed bigint NOT NULL,
    instance text NOT NULL COLLATE pg_catalog."C",
    creation bigint NOT NULL,
    machine text NOT NULL COLLATE pg_catalog."C",
    revision bigint NOT NULL,
    kind bigint NOT NULL,
    token bigint NOT NULL,
    written bigint NOT NULL
);
INSERT INTO sample_schema.active_states VALUES ('order', '', 'a', 1700000000000);
INSERT INTO sample_schema.active_states VALUES ('order', 'Packing', 'a', 1700000000000);
INSERT INTO sample_schema.active_states VALUES ('shipment', '', 'a/parcels/1/1', 1700000000000);
INSERT INTO sample_schema.active_states VALUES ('shipment', '', 'a/parcels/1/0', 1700000000000);
INSERT INTO sample_schema.active_states VALUES ('shipment', 'Moving', 'a/parcels/1/1', 1700000000000);
INSERT INTO sample_schema.active_states VALUES ('shipment', 'Delivered', 'a/parcels/1/0', 1700000000000);
INSERT INTO sample_schema.active_states VALUES ('shipment', '', 'a/parcels/1/2', 1700000000000);
INSERT INTO sample_schema.active_states VALUES ('shipment', 'Moving', 'a/parcels/1/2', 1700000000000);
INSERT INTO sample_schema.definitions VALUES ('shipment', '19a317ad-e82c-5fd7-bf5b-87cb71d10be8', '{"attempts":3,"backoff":{"nanos":0,"secs":1},"limits":{}}', '\x7b226576656e7473223a7b22736574746c65223a7b2270726976617465223a747275657d2c227765696768223a7b22736368656d61223a7b2274797065223a226e756d626572227d7d7d2c22696e6465786573223a7b2270617263656c223a226d656d6f72792e70617263656c227d2c226d656d6f7279223a7b227363616e73223a5b5d7d2c22737461746573223a5b7b226e616d65223a224d6f76696e67227d2c7b226e616d65223a2244656c697665726564222c2274797065223a2266696e616c227d5d2c227472616e736974696f6e73223a5b7b22616374696f6e73223a5b7b2261737369676e223a7b2270617263656c223a226576656e742e64617461227d7d5d2c226576656e74223a226c6162656c222c2266726f6d223a224d6f76696e67222c22746f223a6e756c6c7d2c7b22616374696f6e73223a5b7b2261737369676e223a7b227363616e73223a226d656d6f72792e7363616e73202b205b6576656e742e646174615d227d7d5d2c226576656e74223a5b227363616e222c227765696768225d2c2266726f6d223a224d6f76696e67222c22746f223a6e756c6c7d2c7b22616374696f6e73223a5b7b22616374696f6e5f74797065223a22666c616b79227d2c7b2261737369676e223a7b227363616e73223a226d656d6f72792e7363616e73202b205b305d227d7d5d2c226576656e74223a22636865636b222c2266726f6d223a224d6f76696e67222c22746f223a6e756c6c7d2c7b226576656e74223a5b2264656c69766572222c22736574746c65225d2c2266726f6d223a224d6f76696e67222c22746f223a2244656c697665726564227d5d7d', 1, 2);
INSERT INTO sample_schema.definitions VALUES ('order', '03461d78-fcfc-5e97-92ac-9581a453dafd', '{"attempts":3,"backoff":{"nanos":0,"secs":1},"limits":{}}', '\x7b22696e6465786573223a7b226c696e6573223a226d656d6f72792e6c696e6573222c22746f74616c223a226d656d6f72792e746f74616c227d2c226d656d6f7279223a7b2264617973223a302c22647565223a6e756c6c2c226c696e6573223a5b225a31222c225a32222c225a33225d2c22746f74616c223a34302e357d2c22737461746573223a5b7b22696e766f6b65223a5b7b22636f6e63757272656e6379223a322c2265616368223a226d656d6f72792e6c696e6573222c226964223a2270617263656c73222c22696e707574223a7b2270617263656c223a226974656d227d2c226d616368696e65223a22736869706d656e74227d5d2c226e616d65223a225061636b696e67227d2c7b226e616d65223a2253656e74227d2c7b226e616d65223a224c617465227d5d2c2274696d657a6f6e65223a224575726f70652f4f736c6f222c227472616e736974696f6e73223a5b7b226576656e74223a22646f6e652e696e766f6b652e70617263656c73222c2266726f6d223a225061636b696e67222c22746f223a2253656e74227d2c7b22616374696f6e73223a5b7b22616374696f6e5f74797065223a22666c616b79222c2261667465725f636f6d6d6974223a747275652c226b6579223a226d656d6f72792e746f74616c227d5d2c226576656e74223a2262696c6c222c2266726f6d223a225061636b696e67222c22746f223a6e756c6c7d2c7b22616374696f6e73223a5b7b2261737369676e223a7b2264617973223a226d656d6f72792e64617973202b2031227d7d5d2c2263726f6e223a22302039202a202a202a222c2266726f6d223a5b225061636b696e67222c2253656e74225d2c22746f223a6e756c6c7d2c7b226174223a226d656d6f72792e647565222c2266726f6d223a5b225061636b696e67222c2253656e74225d2c22746f223a224c617465227d5d7d', 1, 2);
INSERT INTO sample_schema.event_ids VALUES ('a/parcels/1/0', 'Z1', 2113957430561, 1700000000000, 3, NULL);
INSERT INTO sample_schema.feeds VALUES (-818317905981048167, 'audit', NULL, 1, NULL);
INSERT INTO sample_schema.holds VALUES ('a', 3, 9223372036854775807);
INSERT INTO sample_schema.holds VALUES ('a', 4, 9223372036854775807);
INSERT INTO sample_schema.index_values VALUES ('order', 'lines', 'tZ1', 'a', 1700000000000);
INSERT INTO sample_schema.index_values VALUES ('order', 'lines', 'tZ2', 'a', 1700000000000);
INSERT INTO sample_schema.index_values VALUES ('order', 'lines', 'tZ3', 'a', 1700000000000);
INSERT INTO sample_schema.index_values VALUES ('order', 'total', 'nc044400000000000800', 'a', 1700000000000);
INSERT INTO sample_schema.index_values VALUES ('shipment', 'parcel', 'tZ2', 'a/parcels/1/1', 1700000000000);
INSERT INTO sample_schema.index_values VALUES ('shipment', 'parcel', 'tZ1', 'a/parcels/1/0', NULL);
INSERT INTO sample_schema.index_values VALUES ('shipment', 'parcel', 'tZ3', 'a/parcels/1/2', 1700000000000);
INSERT INTO sample_schema.instances VALUES ('a/parcels/1/0', 'shipment', '19a317ad-e82c-5fd7-bf5b-87cb71d10be8', 'a', 182989978154845746, 0, 1700000000000, 3, 1, 1700000000000, NULL, NULL, 0, 1, '{"format":2,"definition":"19a317ad-e82c-5fd7-bf5b-87cb71d10be8","id":"a/parcels/1/0","parent":"a","generation":1,"unwatched":true,"seed":"f802b33e-bf55-5ca6-a260-41c59642ca36","revision":3,"time":1700000000000,"started":1700000000000,"states":["Delivered"],"entered":{"Delivered":1700000000000},"done":true,"memory":{},"agenda":{"last_id":2}}', '{"parcel":"Z1","scans":[]}', 6574684430191714351, -4313984875744981213, 1095, -7675210391626820664);
INSERT INTO sample_schema.instances VALUES ('a/parcels/1/1', 'shipment', '19a317ad-e82c-5fd7-bf5b-87cb71d10be8', 'a', -8438405450396355141, 0, 1700000000000, 2, 0, 1700000000000, NULL, NULL, 0, 0, '{"format":2,"definition":"19a317ad-e82c-5fd7-bf5b-87cb71d10be8","id":"a/parcels/1/1","parent":"a","generation":1,"unwatched":true,"seed":"932376c5-8cdc-51a3-beae-b07b38b13772","revision":2,"time":1700000000000,"started":1700000000000,"states":["Moving"],"entered":{"Moving":1700000000000},"done":false,"memory":{},"agenda":{"last_id":1}}', '{"parcel":"Z2","scans":[]}', -4529838203949434217, -4313984875744981213, 0, 5585421737344341706);
INSERT INTO sample_schema.instances VALUES ('a/parcels/1/2', 'shipment', '19a317ad-e82c-5fd7-bf5b-87cb71d10be8', 'a', -8259047454416505565, 0, 1700000000000, 1, 0, 1700000000000, NULL, NULL, 0, 0, '{"format":2,"definition":"19a317ad-e82c-5fd7-bf5b-87cb71d10be8","id":"a/parcels/1/2","parent":"a","generation":1,"unwatched":true,"seed":"2760a22b-7291-5b5f-8799-d0db2ed2c01c","revision":1,"time":1700000000000,"started":1700000000000,"states":["Moving"],"entered":{"Moving":1700000000000},"done":false,"memory":{},"agenda":{"last_id":1}}', '{"parcel":"Z3","scans":[]}', 4158297385546338463, -4313984875744981213, 1019, 0);
INSERT INTO sample_schema.instances VALUES ('a', 'order', '03461d78-fcfc-5e97-92ac-9581a453dafd', NULL, 836643382879742969, 0, 1700000000000, 3, 1, 1700000000000, 1700000001000, 1700000001000, 0, 0, '{"format":2,"definition":"03461d78-fcfc-5e97-92ac-9581a453dafd","id":"a","seed":"c7a2931b-305a-4924-847a-1c338787caf4","revision":3,"time":1700000000000,"started":1700000000000,"states":["Packing"],"entered":{"Packing":1700000000000},"done":false,"memory":{},"agenda":{"last_id":8,"queue":[{"id":5,"due":1700035200000,"work":{"timer":{"state":"Packing","kind":"cron","after":"0 9 * * *"}},"key":"46f9e345-c6d2-5764-b88e-67586acbe24d","occurrence":{"time":1700035200000,"zone":"Europe/Oslo"}},{"id":6,"due":1700172800000,"work":{"timer":{"state":"Packing","kind":"at","after":"memory.due"}},"key":"c0545259-044c-5f18-a546-f35971b62211","occurrence":{"time":1700172800000}}]}}', '{"address":null,"days":0,"due":1700172800000,"lines":["Z1","Z2","Z3"],"total":40.5}', -4313984875744981213, 0, 5485, 8347064835326292827);
INSERT INTO sample_schema.journal VALUES ('a/parcels/1/1', 0, 1, 8740842288964297620, 1700000000000, NULL, '{"format":2,"definition":"19a317ad-e82c-5fd7-bf5b-87cb71d10be8","id":"a/parcels/1/1","parent":"a","generation":1,"unwatched":true,"seed":"932376c5-8cdc-51a3-beae-b07b38b13772","revision":0,"time":1700000000000,"started":1700000000000,"states":[],"entered":{},"done":false,"memory":{},"agenda":{"last_id":1,"queue":[{"id":1,"due":1700000000000,"work":"start","chain":1}]}}', '[{"op":"add","path":"/parcel","value":"Z2"},{"op":"add","path":"/scans","value":[]}]', NULL, NULL, NULL);
INSERT INTO sample_schema.journal VALUES ('a/parcels/1/0', 0, 1, -4698458292604647346, 1700000000000, NULL, '{"format":2,"definition":"19a317ad-e82c-5fd7-bf5b-87cb71d10be8","id":"a/parcels/1/0","parent":"a","generation":1,"unwatched":true,"seed":"f802b33e-bf55-5ca6-a260-41c59642ca36","revision":0,"time":1700000000000,"started":1700000000000,"states":[],"entered":{},"done":false,"memory":{},"agenda":{"last_id":1,"queue":[{"id":1,"due":1700000000000,"work":"start","chain":1}]}}', '[{"op":"add","path":"/parcel","value":"Z1"},{"op":"add","path":"/scans","value":[]}]', NULL, NULL, NULL);
INSERT INTO sample_schema.journal VALUES ('a/parcels/1/0', 1, 0, -7111041595953999656, 1700000000000, '{"revision":1,"kind":"started","time":1700000000000,"event":null,"from":[],"to":["Moving"],"actions":[],"transitions":[],"entered":["Moving"],"done":false,"definition":"19a317ad-e82c-5fd7-bf5b-87cb71d10be8","due":1700000000000}', '{"format":2,"definition":"19a317ad-e82c-5fd7-bf5b-87cb71d10be8","id":"a/parcels/1/0","parent":"a","generation":1,"unwatched":true,"seed":"f802b33e-bf55-5ca6-a260-41c59642ca36","revision":1,"time":1700000000000,"started":1700000000000,"states":["Moving"],"entered":{"Moving":1700000000000},"done":false,"memory":{},"agenda":{"last_id":1}}', NULL, NULL, NULL, NULL);
INSERT INTO sample_schema.journal VALUES ('a/parcels/1/1', 1, 0, -7677994583714639285, 1700000000000, '{"revision":1,"kind":"started","time":1700000000000,"event":null,"from":[],"to":["Moving"],"actions":[],"transitions":[],"entered":["Moving"],"done":false,"definition":"19a317ad-e82c-5fd7-bf5b-87cb71d10be8","due":1700000000000}', '{"format":2,"definition":"19a317ad-e82c-5fd7-bf5b-87cb71d10be8","id":"a/parcels/1/1","parent":"a","generation":1,"unwatched":true,"seed":"932376c5-8cdc-51a3-beae-b07b38b13772","revision":1,"time":1700000000000,"started":1700000000000,"states":["Moving"],"entered":{"Moving":1700000000000},"done":false,"memory":{},"agenda":{"last_id":1}}', NULL, NULL, NULL, NULL);
INSERT INTO sample_schema.journal VALUES ('a', 2, 0, 7643952469543403162, 1700000000000, '{"revision":2,"kind":"redacted","time":1700000000000,"event":null,"data":{"fields":["address"]},"from":["Packing"],"to":["Packing"],"actions":[],"transitions":[],"entered":[],"done":false,"definition":"03461d78-fcfc-5e97-92ac-9581a453dafd"}', '{"format":2,"definition":"03461d78-fcfc-5e97-92ac-9581a453dafd","id":"a","seed":"c7a2931b-305a-4924-847a-1c338787caf4","revision":2,"time":1700000000000,"started":1700000000000,"states":["Packing"],"entered":{"Packing":1700000000000},"done":false,"memory":{},"agenda":{"last_id":6,"queue":[{"id":5,"due":1700035200000,"work":{"timer":{"state":"Packing","kind":"cron","after":"0 9 * * *"}},"key":"46f9e345-c6d2-5764-b88e-67586acbe24d","occurrence":{"time":1700035200000,"zone":"Europe/Oslo"}},{"id":6,"due":1700172800000,"work":{"timer":{"state":"Packing","kind":"at","after":"memory.due"}},"key":"c0545259-044c-5f18-a546-f35971b62211","occurrence":{"time":1700172800000}}]}}', '[{"op":"replace","path":"/address","value":null}]', '{"address":null,"days":0,"due":1700172800000,"lines":["Z1","Z2","Z3"],"manual":"Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. ","total":40.5}', '{"1":{"id":1,"due":1700000000000,"work":{"invoke":{"invoke":{"state":"Packing","id":"parcels","source":"shipment"},"input":null,"child":"a/parcels/1","part":"whole"}},"chain":1,"key":"4812183f-6b62-555e-b294-ec60ace2c949","waiting":true},"2":{"id":2,"due":1700000000000,"work":{"invoke":{"invoke":{"state":"Packing","id":"parcels","source":"shipment"},"input":{"parcel":"Z1"},"child":"a/parcels/1/0","part":{"item":{"index":0,"stage":"running"}}}},"chain":1,"key":"7dacff03-511d-5dc1-b772-8be5e126b77f"},"3":{"id":3,"due":1700000000000,"work":{"invoke":{"invoke":{"state":"Packing","id":"parcels","source":"shipment"},"input":{"parcel":"Z2"},"child":"a/parcels/1/1","part":{"item":{"index":1,"stage":"running"}}}},"chain":1,"key":"92e43f89-f2fb-5555-b56d-f0464d975670"},"4":{"id":4,"due":1700000000000,"work":{"invoke":{"invoke":{"state":"Packing","id":"parcels","source":"shipment"},"input":{"parcel":"Z3"},"child":"a/parcels/1/2","part":{"item":{"index":2}}}},"chain":1,"key":"299bb614-4949-58e3-84bf-1ed6cfe760de","waiting":true}}', '{"1":{"id":1,"due":1700000000000,"work":{"invoke":{"invoke":{"state":"Packing","id":"parcels","source":"shipment"},"input":null,"child":"a/parcels/1","part":"whole"}},"chain":1,"key":"4812183f-6b62-555e-b294-ec60ace2c949","waiting":true},"2":{"id":2,"due":1700000000000,"work":{"invoke":{"invoke":{"state":"Packing","id":"parcels","source":"shipment"},"input":{"parcel":"Z1"},"child":"a/parcels/1/0","part":{"item":{"index":0,"stage":"running"}}}},"chain":1,"key":"7dacff03-511d-5dc1-b772-8be5e126b77f"},"3":{"id":3,"due":1700000000000,"work":{"invoke":{"invoke":{"state":"Packing","id":"parcels","source":"shipment"},"input":{"parcel":"Z2"},"child":"a/parcels/1/1","part":{"item":{"index":1,"stage":"running"}}}},"chain":1,"key":"92e43f89-f2fb-5555-b56d-f0464d975670"},"4":{"id":4,"due":1700000000000,"work":{"invoke":{"invoke":{"state":"Packing","id":"parcels","source":"shipment"},"input":{"parcel":"Z3"},"child":"a/parcels/1/2","part":{"item":{"index":2}}}},"chain":1,"key":"299bb614-4949-58e3-84bf-1ed6cfe760de","waiting":true}}');
INSERT INTO sample_schema.journal VALUES ('a/parcels/1/0', 2, 0, 1794206726892370134, 1700000000000, '{"revision":2,"kind":"redacted","time":1700000000000,"event":null,"data":{"fields":["address"]},"from":["Moving"],"to":["Moving"],"actions":[],"transitions":[],"entered":[],"done":false,"definition":"19a317ad-e82c-5fd7-bf5b-87cb71d10be8"}', '{"format":2,"definition":"19a317ad-e82c-5fd7-bf5b-87cb71d10be8","id":"a/parcels/1/0","parent":"a","generation":1,"unwatched":true,"seed":"f802b33e-bf55-5ca6-a260-41c59642ca36","revision":2,"time":1700000000000,"started":1700000000000,"states":["Moving"],"entered":{"Moving":1700000000000},"done":false,"memory":{},"agenda":{"last_id":1}}', NULL, '{"parcel":"Z1","scans":[]}', NULL, '{}');
INSERT INTO sample_schema.journal VALUES ('a/parcels/1/0', 3, 1, 182989978154845746, 1700000000000, NULL, '{"format":2,"definition":"19a317ad-e82c-5fd7-bf5b-87cb71d10be8","id":"a/parcels/1/0","parent":"a","generation":1,"unwatched":true,"seed":"f802b33e-bf55-5ca6-a260-41c59642ca36","revision":3,"time":1700000000000,"started":1700000000000,"states":["Delivered"],"entered":{"Delivered":1700000000000},"done":true,"memory":{},"agenda":{"last_id":2}}', NULL, NULL, '{"2":null}', NULL);
INSERT INTO sample_schema.journal VALUES ('a', 2, 2, 8415597110699904869, 1700000000000, NULL, '{"format":2,"definition":"03461d78-fcfc-5e97-92ac-9581a453dafd","id":"a","seed":"c7a2931b-305a-4924-847a-1c338787caf4","revision":2,"time":1700000000000,"started":1700000000000,"states":["Packing"],"entered":{"Packing":1700000000000},"done":false,"memory":{},"agenda":{"last_id":7,"queue":[{"id":5,"due":1700035200000,"work":{"timer":{"state":"Packing","kind":"cron","after":"0 9 * * *"}},"key":"46f9e345-c6d2-5764-b88e-67586acbe24d","occurrence":{"time":1700035200000,"zone":"Europe/Oslo"}},{"id":6,"due":1700172800000,"work":{"timer":{"state":"Packing","kind":"at","after":"memory.due"}},"key":"c0545259-044c-5f18-a546-f35971b62211","occurrence":{"time":1700172800000}}]}}', NULL, NULL, '{"4":{"id":4,"due":1700000000000,"work":{"invoke":{"invoke":{"state":"Packing","id":"parcels","source":"shipment"},"input":{"parcel":"Z3"},"child":"a/parcels/1/2","part":{"item":{"index":2,"stage":"running"}}}},"chain":1,"key":"299bb614-4949-58e3-84bf-1ed6cfe760de"}}', NULL);
INSERT INTO sample_schema.journal VALUES ('a/parcels/1/2', 1, 0, -8259047454416505565, 1700000000000, '{"revision":1,"kind":"started","time":1700000000000,"event":null,"from":[],"to":["Moving"],"actions":[],"transitions":[],"entered":["Moving"],"done":false,"definition":"19a317ad-e82c-5fd7-bf5b-87cb71d10be8","due":1700000000000}', '{"format":2,"definition":"19a317ad-e82c-5fd7-bf5b-87cb71d10be8","id":"a/parcels/1/2","parent":"a","generation":1,"unwatched":true,"seed":"2760a22b-7291-5b5f-8799-d0db2ed2c01c","revision":1,"time":1700000000000,"started":1700000000000,"states":["Moving"],"entered":{"Moving":1700000000000},"done":false,"memory":{},"agenda":{"last_id":1}}', NULL, NULL, NULL, NULL);
INSERT INTO sample_schema.journal VALUES ('a/parcels/1/1', 2, 0, -8438405450396355141, 1700000000000, '{"revision":2,"kind":"redacted","time":1700000000000,"event":null,"data":{"fields":["address"]},"from":["Moving"],"to":["Moving"],"actions":[],"transitions":[],"entered":[],"done":false,"definition":"19a317ad-e82c-5fd7-bf5b-87cb71d10be8"}', '{"format":2,"definition":"19a317ad-e82c-5fd7-bf5b-87cb71d10be8","id":"a/parcels/1/1","parent":"a","generation":1,"unwatched":true,"seed":"932376c5-8cdc-51a3-beae-b07b38b13772","revision":2,"time":1700000000000,"started":1700000000000,"states":["Moving"],"entered":{"Moving":1700000000000},"done":false,"memory":{},"agenda":{"last_id":1}}', NULL, '{"parcel":"Z2","scans":[]}', NULL, '{}');
INSERT INTO sample_schema.journal VALUES ('a', 1, 1, -6090154706402648832, 1700000000000, NULL, '{"format":2,"definition":"03461d78-fcfc-5e97-92ac-9581a453dafd","id":"a","seed":"c7a2931b-305a-4924-847a-1c338787caf4","revision":1,"time":1700000000000,"started":1700000000000,"states":["Packing"],"entered":{"Packing":1700000000000},"done":false,"memory":{},"agenda":{"last_id":6,"queue":[{"id":5,"due":1700035200000,"work":{"timer":{"state":"Packing","kind":"cron","after":"0 9 * * *"}},"key":"46f9e345-c6d2-5764-b88e-67586acbe24d","occurrence":{"time":1700035200000,"zone":"Europe/Oslo"}},{"id":6,"due":1700172800000,"work":{"timer":{"state":"Packing","kind":"at","after":"memory.due"}},"key":"c0545259-044c-5f18-a546-f35971b62211","occurrence":{"time":1700172800000}}]}}', NULL, NULL, '{"2":{"chain":1,"due":1700000000000,"id":2,"key":"7dacff03-511d-5dc1-b772-8be5e126b77f","work":{"invoke":{"child":"a/parcels/1/0","input":null,"invoke":{"id":"parcels","source":"shipment","state":"Packing"},"part":{"item":{"index":0,"stage":"running"}}}}},"3":{"chain":1,"due":1700000000000,"id":3,"key":"92e43f89-f2fb-5555-b56d-f0464d975670","work":{"invoke":{"child":"a/parcels/1/1","input":null,"invoke":{"id":"parcels","source":"shipment","state":"Packing"},"part":{"item":{"index":1,"stage":"running"}}}}}}', NULL);
INSERT INTO sample_schema.journal VALUES ('a', 1, 0, 2147463782145055563, 1700000000000, '{"revision":1,"kind":"started","time":1700000000000,"event":null,"from":[],"to":["Packing"],"actions":[],"transitions":[],"entered":["Packing"],"done":false,"definition":"03461d78-fcfc-5e97-92ac-9581a453dafd"}', '{"format":2,"definition":"03461d78-fcfc-5e97-92ac-9581a453dafd","id":"a","seed":"c7a2931b-305a-4924-847a-1c338787caf4","revision":1,"time":1700000000000,"started":1700000000000,"states":["Packing"],"entered":{"Packing":1700000000000},"done":false,"memory":{},"agenda":{"last_id":6,"queue":[{"id":5,"due":1700035200000,"work":{"timer":{"state":"Packing","kind":"cron","after":"0 9 * * *"}},"key":"46f9e345-c6d2-5764-b88e-67586acbe24d","occurrence":{"time":1700035200000,"zone":"Europe/Oslo"}},{"id":6,"due":1700172800000,"work":{"timer":{"state":"Packing","kind":"at","after":"memory.due"}},"key":"c0545259-044c-5f18-a546-f35971b62211","occurrence":{"time":1700172800000}}]}}', '[{"op":"add","path":"/address","value":null},{"op":"add","path":"/days","value":0},{"op":"add","path":"/due","value":1700172800000},{"op":"add","path":"/lines","value":["Z1","Z2","Z3"]},{"op":"add","path":"/manual","value":"Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. "},{"op":"add","path":"/total","value":40.5}]', NULL, '{"1":{"chain":1,"due":1700000000000,"id":1,"key":"4812183f-6b62-555e-b294-ec60ace2c949","waiting":true,"work":{"invoke":{"child":"a/parcels/1","input":null,"invoke":{"id":"parcels","source":"shipment","state":"Packing"},"part":"whole"}}},"2":{"chain":1,"due":1700000000000,"id":2,"key":"7dacff03-511d-5dc1-b772-8be5e126b77f","work":{"invoke":{"child":"a/parcels/1/0","input":null,"invoke":{"id":"parcels","source":"shipment","state":"Packing"},"part":{"item":{"index":0}}}}},"3":{"chain":1,"due":1700000000000,"id":3,"key":"92e43f89-f2fb-5555-b56d-f0464d975670","waiting":true,"work":{"invoke":{"child":"a/parcels/1/1","input":null,"invoke":{"id":"parcels","source":"shipment","state":"Packing"},"part":{"item":{"index":1}}}}},"4":{"chain":1,"due":1700000000000,"id":4,"key":"299bb614-4949-58e3-84bf-1ed6cfe760de","waiting":true,"work":{"invoke":{"child":"a/parcels/1/2","input":null,"invoke":{"id":"parcels","source":"shipment","state":"Packing"},"part":{"item":{"index":2}}}}}}', NULL);
INSERT INTO sample_schema.journal VALUES ('a/parcels/1/0', 3, 0, -5235377222846776068, 1700000000000, '{"revision":3,"kind":"taken","time":1700000000000,"event":"deliver","from":["Moving"],"to":["Delivered"],"actions":[],"transitions":[[3,"Moving"]],"entered":["Delivered"],"done":true,"definition":"19a317ad-e82c-5fd7-bf5b-87cb71d10be8","event_id":"Z1"}', '{"format":2,"definition":"19a317ad-e82c-5fd7-bf5b-87cb71d10be8","id":"a/parcels/1/0","parent":"a","generation":1,"unwatched":true,"seed":"f802b33e-bf55-5ca6-a260-41c59642ca36","revision":3,"time":1700000000000,"started":1700000000000,"states":["Delivered"],"entered":{"Delivered":1700000000000},"done":true,"memory":{},"agenda":{"last_id":2}}', NULL, NULL, '{"2":{"id":2,"due":1700000000000,"work":{"send":{"to":"a","payload":{"ended":{"done":null}}}},"chain":1,"key":"9315ae27-dea2-5f90-8377-236b1eacb49b"}}', NULL);
INSERT INTO sample_schema.journal VALUES ('a', 2, 1, -4287637979081489218, 1700000000000, NULL, '{"format":2,"definition":"03461d78-fcfc-5e97-92ac-9581a453dafd","id":"a","seed":"c7a2931b-305a-4924-847a-1c338787caf4","revision":2,"time":1700000000000,"started":1700000000000,"states":["Packing"],"entered":{"Packing":1700000000000},"done":false,"memory":{},"agenda":{"last_id":7,"queue":[{"id":5,"due":1700035200000,"work":{"timer":{"state":"Packing","kind":"cron","after":"0 9 * * *"}},"key":"46f9e345-c6d2-5764-b88e-67586acbe24d","occurrence":{"time":1700035200000,"zone":"Europe/Oslo"}},{"id":6,"due":1700172800000,"work":{"timer":{"state":"Packing","kind":"at","after":"memory.due"}},"key":"c0545259-044c-5f18-a546-f35971b62211","occurrence":{"time":1700172800000}}]}}', NULL, NULL, '{"2":{"id":2,"due":1700000000000,"work":{"invoke":{"invoke":{"state":"Packing","id":"parcels","source":"shipment"},"input":{"parcel":"Z1"},"child":"a/parcels/1/0","part":{"item":{"index":0,"stage":{"ended":{"done":null}}}}}},"chain":1,"key":"7dacff03-511d-5dc1-b772-8be5e126b77f","standing":"spent"},"4":{"id":4,"due":1700000000000,"work":{"invoke":{"invoke":{"state":"Packing","id":"parcels","source":"shipment"},"input":{"parcel":"Z3"},"child":"a/parcels/1/2","part":{"item":{"index":2}}}},"chain":1,"key":"299bb614-4949-58e3-84bf-1ed6cfe760de"},"7":{"id":7,"due":1700000000000,"work":{"result":{"invoke":{"state":"Packing","id":"parcels","source":"shipment"},"ending":{"done":{"index":0,"ok":true,"value":null}},"item":{"run":2,"child":"a/parcels/1/0"}}},"chain":1,"key":"216d40d2-2fdf-568d-bff8-c3f1d81a6e2f"}}', NULL);
INSERT INTO sample_schema.journal VALUES ('a', 2, 3, 5957294556494013064, 1700000000000, NULL, '{"format":2,"definition":"03461d78-fcfc-5e97-92ac-9581a453dafd","id":"a","seed":"c7a2931b-305a-4924-847a-1c338787caf4","revision":2,"time":1700000000000,"started":1700000000000,"states":["Packing"],"entered":{"Packing":1700000000000},"done":false,"memory":{},"agenda":{"last_id":7,"queue":[{"id":5,"due":1700035200000,"work":{"timer":{"state":"Packing","kind":"cron","after":"0 9 * * *"}},"key":"46f9e345-c6d2-5764-b88e-67586acbe24d","occurrence":{"time":1700035200000,"zone":"Europe/Oslo"}},{"id":6,"due":1700172800000,"work":{"timer":{"state":"Packing","kind":"at","after":"memory.due"}},"key":"c0545259-044c-5f18-a546-f35971b62211","occurrence":{"time":1700172800000}}]}}', NULL, NULL, '{"7":null}', NULL);
INSERT INTO sample_schema.journal VALUES ('a/parcels/1/2', 0, 1, -8610109011742244368, 1700000000000, NULL, '{"format":2,"definition":"19a317ad-e82c-5fd7-bf5b-87cb71d10be8","id":"a/parcels/1/2","parent":"a","generation":1,"unwatched":true,"seed":"2760a22b-7291-5b5f-8799-d0db2ed2c01c","revision":0,"time":1700000000000,"started":1700000000000,"states":[],"entered":{},"done":false,"memory":{},"agenda":{"last_id":1,"queue":[{"id":1,"due":1700000000000,"work":"start","chain":1}]}}', '[{"op":"add","path":"/parcel","value":"Z3"},{"op":"add","path":"/scans","value":[]}]', NULL, NULL, NULL);
INSERT INTO sample_schema.journal VALUES ('a', 3, 0, -2103658308071409671, 1700000000000, '{"revision":3,"kind":"taken","time":1700000000000,"event":"bill","from":["Packing"],"to":["Packing"],"actions":[["flaky",""]],"transitions":[[1,"Packing"]],"entered":[],"done":false,"definition":"03461d78-fcfc-5e97-92ac-9581a453dafd"}', '{"format":2,"definition":"03461d78-fcfc-5e97-92ac-9581a453dafd","id":"a","seed":"c7a2931b-305a-4924-847a-1c338787caf4","revision":3,"time":1700000000000,"started":1700000000000,"states":["Packing"],"entered":{"Packing":1700000000000},"done":false,"memory":{},"agenda":{"last_id":8,"queue":[{"id":5,"due":1700035200000,"work":{"timer":{"state":"Packing","kind":"cron","after":"0 9 * * *"}},"key":"46f9e345-c6d2-5764-b88e-67586acbe24d","occurrence":{"time":1700035200000,"zone":"Europe/Oslo"}},{"id":6,"due":1700172800000,"work":{"timer":{"state":"Packing","kind":"at","after":"memory.due"}},"key":"c0545259-044c-5f18-a546-f35971b62211","occurrence":{"time":1700172800000}}]}}', NULL, NULL, '{"8":{"id":8,"due":1700000000000,"work":{"after_commit":{"action":{"action_type":"flaky","command":""},"params":null,"event":{"name":"bill"},"time":1700000000000,"revision":3,"key":"e1f6fcbe-8bcd-560a-b1c2-79ff9e820c52","memory":{},"sees_history":true}},"chain":1,"key":"e1f6fcbe-8bcd-560a-b1c2-79ff9e820c52"}}', NULL);
INSERT INTO sample_schema.journal VALUES ('a', 3, 1, 836643382879742969, 1700000000000, NULL, '{"format":2,"definition":"03461d78-fcfc-5e97-92ac-9581a453dafd","id":"a","seed":"c7a2931b-305a-4924-847a-1c338787caf4","revision":3,"time":1700000000000,"started":1700000000000,"states":["Packing"],"entered":{"Packing":1700000000000},"done":false,"memory":{},"agenda":{"last_id":8,"queue":[{"id":5,"due":1700035200000,"work":{"timer":{"state":"Packing","kind":"cron","after":"0 9 * * *"}},"key":"46f9e345-c6d2-5764-b88e-67586acbe24d","occurrence":{"time":1700035200000,"zone":"Europe/Oslo"}},{"id":6,"due":1700172800000,"work":{"timer":{"state":"Packing","kind":"at","after":"memory.due"}},"key":"c0545259-044c-5f18-a546-f35971b62211","occurrence":{"time":1700172800000}}]}}', NULL, NULL, '{"8":{"id":8,"due":1700000000000,"work":{"after_commit":{"action":{"action_type":"flaky","command":""},"params":null,"event":{"name":"bill"},"time":1700000000000,"revision":3,"key":"e1f6fcbe-8bcd-560a-b1c2-79ff9e820c52","memory":{},"sees_history":true}},"chain":1,"key":"e1f6fcbe-8bcd-560a-b1c2-79ff9e820c52","failing":{"count":1,"since":1700000000000,"error":{"code":"action_failed","event":"bill","message":"the handler failed `flaky`: out of order"},"retry_at":1700000001000}}}', NULL);
INSERT INTO sample_schema.keyed_events VALUES ('0f42fe3f3d7e5883b2fa5d1d07fee519', 'Z1', 'shipment', 2113957430561, 5494927699425661988, 1700000000000, 'a/parcels/1/0', 6574684430191714351, 0, NULL, NULL, NULL, NULL);
INSERT INTO sample_schema.keyed_events VALUES ('45cc32002cda58a58bafff74d710af14', 'scan', 'shipment', 249550765271473, -1773191902724501253, 1700000000000, NULL, 0, 0, 1700086400000, 0, 1700086400000, '{"index":"parcel","value":"Z4","event":{"name":"scan","data":"Oslo","id":"scan"}}');
INSERT INTO sample_schema.machines VALUES ('shipment', '19a317ad-e82c-5fd7-bf5b-87cb71d10be8', 2, NULL, 0, 1, NULL, 0, 0, 0);
INSERT INTO sample_schema.machines VALUES ('order', '03461d78-fcfc-5e97-92ac-9581a453dafd', 2, NULL, 0, 1, NULL, 0, 0, 0);
INSERT INTO sample_schema.overflow VALUES ('a', 'memory', 1, NULL, '{"manual":"Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. Handle with care. "}');
INSERT INTO sample_schema.overflow VALUES ('a', 'task', 1, NULL, '{"id":1,"due":1700000000000,"work":{"invoke":{"invoke":{"state":"Packing","id":"parcels","source":"shipment"},"input":null,"child":"a/parcels/1","part":"whole"}},"chain":1,"key":"4812183f-6b62-555e-b294-ec60ace2c949","waiting":true}');
INSERT INTO sample_schema.overflow VALUES ('a', 'task', 3, NULL, '{"id":3,"due":1700000000000,"work":{"invoke":{"invoke":{"state":"Packing","id":"parcels","source":"shipment"},"input":{"parcel":"Z2"},"child":"a/parcels/1/1","part":{"item":{"index":1,"stage":"running"}}}},"chain":1,"key":"92e43f89-f2fb-5555-b56d-f0464d975670"}');
INSERT INTO sample_schema.overflow VALUES ('a', 'task', 2, NULL, '{"id":2,"due":1700000000000,"work":{"invoke":{"invoke":{"state":"Packing","id":"parcels","source":"shipment"},"input":{"parcel":"Z1"},"child":"a/parcels/1/0","part":{"item":{"index":0,"stage":{"ended":{"done":null}}}}}},"chain":1,"key":"7dacff03-511d-5dc1-b772-8be5e126b77f","standing":"spent"}');
INSERT INTO sample_schema.overflow VALUES ('a', 'task', 4, NULL, '{"id":4,"due":1700000000000,"work":{"invoke":{"invoke":{"state":"Packing","id":"parcels","source":"shipment"},"input":{"parcel":"Z3"},"child":"a/parcels/1/2","part":{"item":{"index":2,"stage":"running"}}}},"chain":1,"key":"299bb614-4949-58e3-84bf-1ed6cfe760de"}');
INSERT INTO sample_schema.overflow VALUES ('a', 'task', 8, 3, '{"id":8,"due":1700000000000,"work":{"after_commit":{"action":{"action_type":"flaky","command":""},"params":null,"event":{"name":"bill"},"time":1700000000000,"revision":3,"key":"e1f6fcbe-8bcd-560a-b1c2-79ff9e820c52","memory":{},"sees_history":true}},"chain":1,"key":"e1f6fcbe-8bcd-560a-b1c2-79ff9e820c52","failing":{"count":1,"since":1700000000000,"error":{"code":"action_failed","event":"bill","message":"the handler failed `flaky`: out of order"},"retry_at":1700000001000}}');
INSERT INTO sample_schema.schema_versions VALUES (2, 2);
INSERT INTO sample_schema.statewright_version VALUES (2);
INSERT INTO sample_schema.unread VALUES (1798874062730505, -818317905981048167, 'gone', 33737237512890959, 'shipment', 2, 2, 2585671674656635272, 1700000000000);
INSERT INTO sample_schema.unread VALUES (1798874062734961, -818317905981048167, 'a', -4313984875744981213, 'order', 3, 0, -2103658308071409671, 1700000000000);
ALTER TABLE ONLY sample_schema.active_states
    ADD CONSTRAINT active_states_pkey PRIMARY KEY (machine, state, instance, since);
ALTER TABLE ONLY sample_schema.definitions
    ADD CONSTRAINT definitions_pkey PRIMARY KEY (machine, id);
ALTER TABLE ONLY sample_schema.deleted_journal
    ADD CONSTRAINT deleted_journal_pkey PRIMARY KEY (instance, feed, creation, revision, part);
ALTER TABLE ONLY sample_schema.event_ids
    ADD CONSTRAINT event_ids_pkey PRIMARY KEY (instance, id);
ALTER TABLE ONLY sample_schema.feeds
    ADD CONSTRAINT feeds_name_key UNIQUE (name);
ALTER TABLE ONLY sample_schema.feeds
    ADD CONSTRAINT feeds_pkey PRIMARY KEY (number);
ALTER TABLE ONLY sample_schema.holds
    ADD CONSTRAINT holds_pkey PRIMARY KEY (instance, task);
ALTER TABLE ONLY sample_schema.index_arrivals
    ADD CONSTRAINT index_arrivals_pkey PRIMARY KEY (token, instance);
ALTER TABLE ONLY sample_schema.index_values
    ADD CONSTRAINT index_values_pkey PRIMARY KEY (machine, name, value, instance);
ALTER TABLE ONLY sample_schema.instances
    ADD CONSTRAINT instances_pkey PRIMARY KEY (id);
ALTER TABLE ONLY sample_schema.journal
    ADD CONSTRAINT journal_pkey PRIMARY KEY (instance, revision, part);
ALTER TABLE ONLY sample_schema.keyed_events
    ADD CONSTRAINT keyed_events_pkey PRIMARY KEY (queue, id);
ALTER TABLE ONLY sample_schema.machines
    ADD CONSTRAINT machines_pkey PRIMARY KEY (name);
ALTER TABLE ONLY sample_schema.overflow
    ADD CONSTRAINT overflow_pkey PRIMARY KEY (instance, kind, number);
ALTER TABLE ONLY sample_schema.schema_versions
    ADD CONSTRAINT schema_versions_pkey PRIMARY KEY (version);
ALTER TABLE ONLY sample_schema.statewright_version
    ADD CONSTRAINT statewright_version_pkey PRIMARY KEY (version);
ALTER TABLE ONLY sample_schema.unread
    ADD CONSTRAINT unread_pkey PRIMARY KEY (instance, "position", feed);
CREATE INDEX deleted_journal_by_deletion ON sample_schema.deleted_journal USING btree (feed, deletion);
CREATE INDEX index_values_by_instance ON sample_schema.index_values USING btree (instance, name, value);
CREATE INDEX index_values_unfinished ON sample_schema.index_values USING btree (machine, name, value) WHERE (since IS NOT NULL);
CREATE INDEX instances_by_parent ON sample_schema.instances USING btree (parent, id) WHERE (parent IS NOT NULL);
CREATE INDEX instances_by_step ON sample_schema.instances USING btree (machine, stepped, id);
CREATE INDEX instances_by_wake ON sample_schema.instances USING btree (machine, wake) WHERE (wake IS NOT NULL);
CREATE INDEX instances_with_parked ON sample_schema.instances USING btree (machine, id) WHERE (parked > 0);
CREATE INDEX kept_events_by_machine ON sample_schema.keyed_events USING btree (machine, written, "position", id) WHERE (wake IS NOT NULL);
CREATE INDEX kept_events_by_queue ON sample_schema.keyed_events USING btree (queue, "position", id) WHERE (wake IS NOT NULL);
CREATE INDEX kept_events_by_wake ON sample_schema.keyed_events USING btree (wake) WHERE (wake IS NOT NULL);
CREATE INDEX keyed_events_by_age ON sample_schema.keyed_events USING btree (written) WHERE (wake IS NULL);
CREATE INDEX keyed_events_by_id ON sample_schema.keyed_events USING btree (machine, id);
CREATE INDEX unread_by_feed ON sample_schema.unread USING btree (feed, "position");
