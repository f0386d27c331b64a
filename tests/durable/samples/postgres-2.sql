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
INSERT INTO sample_schema.active_states VALUES ('order', '', 'c', 1700000000000);
INSERT INTO sample_schema.active_states VALUES ('order', 'OnHold', 'c', 1700000000000);
INSERT INTO sample_schema.active_states VALUES ('order', '', 'a', 1700000000000);
INSERT INTO sample_schema.active_states VALUES ('order', 'Open', 'a', 1700000000000);
INSERT INTO sample_schema.active_states VALUES ('order', '', 'b', 1700000000000);
INSERT INTO sample_schema.active_states VALUES ('order', 'Open', 'b', 1700000000000);
INSERT INTO sample_schema.active_states VALUES ('order', 'Unpaid', 'b', 1700000000000);
INSERT INTO sample_schema.active_states VALUES ('order', 'Paid', 'a', 1700000000000);
INSERT INTO sample_schema.active_states VALUES ('parcel', '', 'a/parcel/2', 1700000000000);
INSERT INTO sample_schema.active_states VALUES ('parcel', 'Packed', 'a/parcel/2', 1700000000000);
INSERT INTO sample_schema.definitions VALUES ('order', 'bed06a77-66b7-5e44-bfee-549b8654dda9', '{"attempts":3,"backoff":{"nanos":0,"secs":1},"limits":{}}', '\x7b226d656d6f7279223a7b226e616d65223a225a6fc3ab227d2c22737461746573223a5b7b226e616d65223a224f70656e222c22737461746573223a5b7b226465666572223a5b2272617465225d2c226e616d65223a22556e70616964227d2c7b22696e766f6b65223a5b7b22696e707574223a7b22776569676874223a327d2c226d616368696e65223a2270617263656c227d5d2c226e616d65223a2250616964227d2c7b226e616d65223a224261636b222c2274797065223a22686973746f7279227d5d7d2c7b226e616d65223a224f6e486f6c64227d2c7b226e616d65223a22436c6f736564222c2274797065223a2266696e616c227d5d2c227472616e736974696f6e73223a5b7b22616374696f6e73223a5b7b2261737369676e223a7b2270616964223a226576656e742e646174612e616d6f756e74227d7d5d2c226576656e74223a22706179222c2266726f6d223a22556e70616964222c22746f223a2250616964227d2c7b22616374696f6e73223a5b7b2261737369676e223a7b227374617273223a226576656e742e64617461227d7d5d2c226576656e74223a2272617465222c2266726f6d223a2250616964222c22746f223a6e756c6c7d2c7b22616374696f6e73223a5b7b2273656e64223a2264656c69766572222c22746f223a222777617265686f75736527227d5d2c226576656e74223a2273686970222c2266726f6d223a2250616964222c22746f223a6e756c6c7d2c7b22616374696f6e73223a5b7b22616374696f6e5f74797065223a226d61696c222c2261667465725f636f6d6d6974223a747275657d5d2c226576656e74223a227468616e6b222c2266726f6d223a2250616964222c22746f223a6e756c6c7d2c7b22616374696f6e73223a5b7b2261737369676e223a7b22676f74223a226576656e742e64617461227d7d5d2c226576656e74223a22646f6e652e696e766f6b652e70617263656c222c2266726f6d223a2250616964222c22746f223a6e756c6c7d2c7b226166746572223a223164222c2266726f6d223a5b22556e70616964222c2250616964225d2c22746f223a22436c6f736564227d2c7b226576656e74223a22686f6c64222c2266726f6d223a224f70656e222c22746f223a224f6e486f6c64227d2c7b226576656e74223a22726573756d65222c2266726f6d223a224f6e486f6c64222c22746f223a224261636b227d5d7d', 1, 1);
INSERT INTO sample_schema.definitions VALUES ('parcel', '6829e91b-f63a-55ea-bec1-9242e4296b1b', '{"attempts":3,"backoff":{"nanos":0,"secs":1},"limits":{}}', '\x7b226d656d6f7279223a7b22776569676874223a307d2c22737461746573223a5b7b226e616d65223a225061636b6564227d2c7b226e616d65223a2244656c697665726564222c226f7574707574223a226d656d6f72792e776569676874222c2274797065223a2266696e616c227d5d2c227472616e736974696f6e73223a5b7b226576656e74223a2264656c69766572222c2266726f6d223a225061636b6564222c22746f223a2244656c697665726564227d2c7b226166746572223a223268222c2266726f6d223a225061636b6564222c22746f223a2244656c697665726564227d5d7d', 1, 1);
INSERT INTO sample_schema.event_ids VALUES ('c', 'payment-1', 54636054389403, 1700000000000, 2, '{"revision":2,"kind":"taken","time":1700000000000,"event":"pay","data":{"amount":40.5},"from":["Unpaid"],"to":["Paid"],"actions":[],"transitions":[[0,"Unpaid"]],"entered":["Paid"],"done":false,"definition":"bed06a77-66b7-5e44-bfee-549b8654dda9","event_id":"payment-1"}');
INSERT INTO sample_schema.event_ids VALUES ('a', 'payment-1', 54636054389403, 1700000000000, 2, NULL);
INSERT INTO sample_schema.holds VALUES ('a', 2, 9223372036854775807);
INSERT INTO sample_schema.instances VALUES ('c/parcel/2', '', '', 'c', -6968060405235266774, 0, 1700000000000, 0, 0, 1700000000000, NULL, NULL, 0, 0, 'b81a3c1b-bf17-4733-bc57-d1c9ae0bc766', '', -4036053030377992825, 1798569821983831957, 0, 0);
INSERT INTO sample_schema.instances VALUES ('c', 'order', 'bed06a77-66b7-5e44-bfee-549b8654dda9', NULL, 8771731932108816281, 0, 1700000000000, 3, 1, 1700000000000, NULL, NULL, 0, 0, '{"format":2,"definition":"bed06a77-66b7-5e44-bfee-549b8654dda9","id":"c","seed":"35ddb8ea-f1f8-4dad-8ce9-55a8dd878ab3","revision":3,"time":1700000000000,"started":1700000000000,"states":["OnHold"],"entered":{"OnHold":1700000000000},"done":false,"memory":{},"history":{"Back":["Paid"]},"agenda":{"last_id":4}}', '{"name":"Zoë","paid":40.5}', 1798569821983831957, 0, 2639, -4287686989289346109);
INSERT INTO sample_schema.instances VALUES ('b', 'order', 'bed06a77-66b7-5e44-bfee-549b8654dda9', NULL, 318018393820900569, 0, 1700000000000, 2, 0, 1700000000000, 1700086400000, 1700086400000, 0, 0, '{"format":2,"definition":"bed06a77-66b7-5e44-bfee-549b8654dda9","id":"b","seed":"35ddb8ea-f1f8-4dad-8ce9-55a8dd878ab5","revision":2,"time":1700000000000,"started":1700000000000,"states":["Unpaid"],"entered":{"Open":1700000000000,"Unpaid":1700000000000},"done":false,"memory":{},"agenda":{"last_id":2,"queue":[{"id":1,"due":1700086400000,"work":{"timer":{"state":"Unpaid","after":"1d"}},"key":"86920975-5ac3-5c7e-aca5-e9d00c9cbe80"}],"tried_up_to":2}}', '{"name":"Zoë"}', 763040517767255139, 0, 1532, 0);
INSERT INTO sample_schema.instances VALUES ('a/parcel/2', 'parcel', '6829e91b-f63a-55ea-bec1-9242e4296b1b', 'a', -2370893128104923162, 0, 1700000000000, 1, 0, 1700000000000, 1700007200000, 1700007200000, 0, 0, '{"format":2,"definition":"6829e91b-f63a-55ea-bec1-9242e4296b1b","id":"a/parcel/2","parent":"a","generation":1,"unwatched":true,"seed":"55576fa4-a01d-5061-9b01-0c1b741e3555","revision":1,"time":1700000000000,"started":1700000000000,"states":["Packed"],"entered":{"Packed":1700000000000},"done":false,"memory":{},"agenda":{"last_id":2,"queue":[{"id":2,"due":1700007200000,"work":{"timer":{"state":"Packed","after":"2h"}},"key":"741d5dff-1b70-5a3a-97a7-e8c3152aa7a2"}]}}', '{"weight":2}', 1618912384032511539, 838286217910034813, 1103, 0);
INSERT INTO sample_schema.instances VALUES ('a', 'order', 'bed06a77-66b7-5e44-bfee-549b8654dda9', NULL, -3095208735619983555, 0, 1700000000000, 5, 0, 1700000000000, 1700000000000, 1700000000000, 1, 0, '{"format":2,"definition":"bed06a77-66b7-5e44-bfee-549b8654dda9","id":"a","seed":"35ddb8ea-f1f8-4dad-8ce9-55a8dd878ab4","revision":5,"time":1700000000000,"started":1700000000000,"states":["Paid"],"entered":{"Open":1700000000000,"Paid":1700000000000},"done":false,"memory":{},"agenda":{"last_id":5,"queue":[{"id":3,"due":1700086400000,"work":{"timer":{"state":"Paid","after":"1d"}},"key":"e0b2fdb9-2a0a-53af-abc1-805a5a60e3b5"}]}}', '{"name":"Zoë","paid":40.5}', 838286217910034813, 0, 6154, 0);
INSERT INTO sample_schema.journal VALUES ('c', 3, 1, 8771731932108816281, 1700000000000, NULL, '{"format":2,"definition":"bed06a77-66b7-5e44-bfee-549b8654dda9","id":"c","seed":"35ddb8ea-f1f8-4dad-8ce9-55a8dd878ab3","revision":3,"time":1700000000000,"started":1700000000000,"states":["OnHold"],"entered":{"OnHold":1700000000000},"done":false,"memory":{},"history":{"Back":["Paid"]},"agenda":{"last_id":4}}', NULL, NULL, '{"4":null}', NULL);
INSERT INTO sample_schema.journal VALUES ('c', 3, 0, 9183608384455751572, 1700000000000, '{"revision":3,"kind":"taken","time":1700000000000,"event":"hold","from":["Paid"],"to":["OnHold"],"actions":[],"transitions":[[6,"Open"]],"entered":["OnHold"],"done":false,"definition":"bed06a77-66b7-5e44-bfee-549b8654dda9"}', '{"agenda":{"last_id":4},"definition":"bed06a77-66b7-5e44-bfee-549b8654dda9","done":false,"entered":{"OnHold":1700000000000},"format":2,"history":{"Back":["Paid"]},"id":"c","memory":{},"revision":3,"seed":"35ddb8ea-f1f8-4dad-8ce9-55a8dd878ab3","started":1700000000000,"states":["OnHold"],"time":1700000000000}', NULL, '{"name":"Zoë","paid":40.5}', '{"2":null,"4":{"id":4,"due":1700000000000,"work":{"send":{"to":"c/parcel/2","payload":"halt"}},"chain":1,"key":"a0dbef21-8148-5008-af61-e1dcd2f4ee3d"}}', '{"4":{"id":4,"due":1700000000000,"work":{"send":{"to":"c/parcel/2","payload":"halt"}},"chain":1,"key":"a0dbef21-8148-5008-af61-e1dcd2f4ee3d"}}');
INSERT INTO sample_schema.journal VALUES ('a', 1, 0, 837915853719892858, 1700000000000, '{"revision":1,"kind":"started","time":1700000000000,"event":null,"from":[],"to":["Unpaid"],"actions":[],"transitions":[],"entered":["Open","Unpaid"],"done":false,"definition":"bed06a77-66b7-5e44-bfee-549b8654dda9"}', '{"format":2,"definition":"bed06a77-66b7-5e44-bfee-549b8654dda9","id":"a","seed":"35ddb8ea-f1f8-4dad-8ce9-55a8dd878ab4","revision":1,"time":1700000000000,"started":1700000000000,"states":["Unpaid"],"entered":{"Open":1700000000000,"Unpaid":1700000000000},"done":false,"memory":{},"agenda":{"last_id":1,"queue":[{"id":1,"due":1700086400000,"work":{"timer":{"state":"Unpaid","after":"1d"}},"key":"723876df-ba46-5ad9-83d5-e5bc1c84ca32"}]}}', '[{"op":"add","path":"/name","value":"Zoë"}]', NULL, NULL, NULL);
INSERT INTO sample_schema.journal VALUES ('b', 1, 0, 4766996439798657066, 1700000000000, '{"revision":1,"kind":"started","time":1700000000000,"event":null,"from":[],"to":["Unpaid"],"actions":[],"transitions":[],"entered":["Open","Unpaid"],"done":false,"definition":"bed06a77-66b7-5e44-bfee-549b8654dda9"}', '{"format":2,"definition":"bed06a77-66b7-5e44-bfee-549b8654dda9","id":"b","seed":"35ddb8ea-f1f8-4dad-8ce9-55a8dd878ab5","revision":1,"time":1700000000000,"started":1700000000000,"states":["Unpaid"],"entered":{"Open":1700000000000,"Unpaid":1700000000000},"done":false,"memory":{},"agenda":{"last_id":1,"queue":[{"id":1,"due":1700086400000,"work":{"timer":{"state":"Unpaid","after":"1d"}},"key":"86920975-5ac3-5c7e-aca5-e9d00c9cbe80"}]}}', '[{"op":"add","path":"/name","value":"Zoë"}]', NULL, NULL, NULL);
INSERT INTO sample_schema.journal VALUES ('b', 2, 0, 318018393820900569, 1700000000000, '{"revision":2,"kind":"deferred","time":1700000000000,"event":"rate","data":5,"from":["Unpaid"],"to":["Unpaid"],"actions":[],"transitions":[],"entered":[],"done":false,"definition":"bed06a77-66b7-5e44-bfee-549b8654dda9"}', '{"format":2,"definition":"bed06a77-66b7-5e44-bfee-549b8654dda9","id":"b","seed":"35ddb8ea-f1f8-4dad-8ce9-55a8dd878ab5","revision":2,"time":1700000000000,"started":1700000000000,"states":["Unpaid"],"entered":{"Open":1700000000000,"Unpaid":1700000000000},"done":false,"memory":{},"agenda":{"last_id":2,"queue":[{"id":1,"due":1700086400000,"work":{"timer":{"state":"Unpaid","after":"1d"}},"key":"86920975-5ac3-5c7e-aca5-e9d00c9cbe80"}],"tried_up_to":2}}', NULL, NULL, '{"2":{"id":2,"due":1700000000000,"work":{"event":{"event":{"name":"rate","data":5},"sender":"caller"}},"key":"c2848ceb-c2d0-5968-adee-d733ff1affe2","standing":"deferred"}}', NULL);
INSERT INTO sample_schema.journal VALUES ('a', 2, 0, -6793592208977508890, 1700000000000, '{"revision":2,"kind":"taken","time":1700000000000,"event":"pay","data":{"amount":40.5},"from":["Unpaid"],"to":["Paid"],"actions":[],"transitions":[[0,"Unpaid"]],"entered":["Paid"],"done":false,"definition":"bed06a77-66b7-5e44-bfee-549b8654dda9","by":"ada","event_id":"payment-1"}', '{"format":2,"definition":"bed06a77-66b7-5e44-bfee-549b8654dda9","id":"a","seed":"35ddb8ea-f1f8-4dad-8ce9-55a8dd878ab4","revision":2,"time":1700000000000,"started":1700000000000,"states":["Paid"],"entered":{"Open":1700000000000,"Paid":1700000000000},"done":false,"memory":{},"agenda":{"last_id":3,"queue":[{"id":3,"due":1700086400000,"work":{"timer":{"state":"Paid","after":"1d"}},"key":"e0b2fdb9-2a0a-53af-abc1-805a5a60e3b5"}]}}', '[{"op":"add","path":"/paid","value":40.5}]', NULL, '{"2":{"id":2,"due":1700000000000,"work":{"invoke":{"invoke":{"state":"Paid","id":"parcel","source":"parcel"},"input":{"weight":2},"child":"a/parcel/2"}},"chain":1,"key":"60b9f535-016a-5b14-8b52-8a42d9675a94"}}', NULL);
INSERT INTO sample_schema.journal VALUES ('a', 3, 0, 5633805030878218156, 1700000000000, '{"revision":3,"kind":"taken","time":1700000000000,"event":"ship","from":["Paid"],"to":["Paid"],"actions":[],"transitions":[[2,"Paid"]],"entered":[],"done":false,"definition":"bed06a77-66b7-5e44-bfee-549b8654dda9"}', '{"format":2,"definition":"bed06a77-66b7-5e44-bfee-549b8654dda9","id":"a","seed":"35ddb8ea-f1f8-4dad-8ce9-55a8dd878ab4","revision":3,"time":1700000000000,"started":1700000000000,"states":["Paid"],"entered":{"Open":1700000000000,"Paid":1700000000000},"done":false,"memory":{},"agenda":{"last_id":4,"queue":[{"id":3,"due":1700086400000,"work":{"timer":{"state":"Paid","after":"1d"}},"key":"e0b2fdb9-2a0a-53af-abc1-805a5a60e3b5"}]}}', NULL, NULL, '{"4":{"id":4,"due":1700000000000,"work":{"send":{"to":"warehouse","payload":{"event":{"name":"deliver"}}}},"chain":1,"key":"989af2bb-9c19-572a-8abf-cd828a9ee901"}}', NULL);
INSERT INTO sample_schema.journal VALUES ('a', 3, 2, -331914777782411084, 1700000000000, NULL, '{"format":2,"definition":"bed06a77-66b7-5e44-bfee-549b8654dda9","id":"a","seed":"35ddb8ea-f1f8-4dad-8ce9-55a8dd878ab4","revision":3,"time":1700000000000,"started":1700000000000,"states":["Paid"],"entered":{"Open":1700000000000,"Paid":1700000000000},"done":false,"memory":{},"agenda":{"last_id":4,"queue":[{"id":3,"due":1700086400000,"work":{"timer":{"state":"Paid","after":"1d"}},"key":"e0b2fdb9-2a0a-53af-abc1-805a5a60e3b5"}]}}', NULL, NULL, '{"4":{"id":4,"due":1700000000000,"work":{"send":{"to":"warehouse","payload":{"event":{"name":"deliver"}}}},"chain":1,"key":"989af2bb-9c19-572a-8abf-cd828a9ee901","failing":{"count":1,"since":1700000000000,"error":{"code":"not_found","event":"deliver","message":"there is no instance `warehouse`; check the id, or create the instance first"},"is_final":true,"announcement":{"code":"not_found","event":"deliver","message":"there is no instance `warehouse`; check the id, or create the instance first"}}}}', NULL);
INSERT INTO sample_schema.journal VALUES ('a', 3, 1, -1528717464637311222, 1700000000000, NULL, '{"format":2,"definition":"bed06a77-66b7-5e44-bfee-549b8654dda9","id":"a","seed":"35ddb8ea-f1f8-4dad-8ce9-55a8dd878ab4","revision":3,"time":1700000000000,"started":1700000000000,"states":["Paid"],"entered":{"Open":1700000000000,"Paid":1700000000000},"done":false,"memory":{},"agenda":{"last_id":4,"queue":[{"id":3,"due":1700086400000,"work":{"timer":{"state":"Paid","after":"1d"}},"key":"e0b2fdb9-2a0a-53af-abc1-805a5a60e3b5"}]}}', NULL, NULL, '{"2":{"id":2,"due":1700000000000,"work":{"invoke":{"invoke":{"state":"Paid","id":"parcel","source":"parcel"},"input":{"weight":2},"child":"a/parcel/2"}},"chain":1,"key":"60b9f535-016a-5b14-8b52-8a42d9675a94"}}', NULL);
INSERT INTO sample_schema.journal VALUES ('a/parcel/2', 0, 1, 8015295555045609570, 1700000000000, NULL, '{"format":2,"definition":"6829e91b-f63a-55ea-bec1-9242e4296b1b","id":"a/parcel/2","parent":"a","generation":1,"unwatched":true,"seed":"55576fa4-a01d-5061-9b01-0c1b741e3555","revision":0,"time":1700000000000,"started":1700000000000,"states":[],"entered":{},"done":false,"memory":{},"agenda":{"last_id":1,"queue":[{"id":1,"due":1700000000000,"work":"start","chain":1}]}}', '[{"op":"add","path":"/weight","value":2}]', NULL, NULL, NULL);
INSERT INTO sample_schema.journal VALUES ('a/parcel/2', 1, 0, -2370893128104923162, 1700000000000, '{"revision":1,"kind":"started","time":1700000000000,"event":null,"from":[],"to":["Packed"],"actions":[],"transitions":[],"entered":["Packed"],"done":false,"definition":"6829e91b-f63a-55ea-bec1-9242e4296b1b","due":1700000000000}', '{"format":2,"definition":"6829e91b-f63a-55ea-bec1-9242e4296b1b","id":"a/parcel/2","parent":"a","generation":1,"unwatched":true,"seed":"55576fa4-a01d-5061-9b01-0c1b741e3555","revision":1,"time":1700000000000,"started":1700000000000,"states":["Packed"],"entered":{"Packed":1700000000000},"done":false,"memory":{},"agenda":{"last_id":2,"queue":[{"id":2,"due":1700007200000,"work":{"timer":{"state":"Packed","after":"2h"}},"key":"741d5dff-1b70-5a3a-97a7-e8c3152aa7a2"}]}}', NULL, NULL, NULL, NULL);
INSERT INTO sample_schema.journal VALUES ('a', 4, 0, 1050402708601494922, 1700000000000, '{"revision":4,"kind":"parked","time":1700000000000,"event":"deliver","from":["Paid"],"to":["Paid"],"actions":[],"transitions":[],"entered":[],"done":false,"error":{"code":"not_found","event":"deliver","message":"there is no instance `warehouse`; check the id, or create the instance first"},"definition":"bed06a77-66b7-5e44-bfee-549b8654dda9","due":1700000000000}', '{"format":2,"definition":"bed06a77-66b7-5e44-bfee-549b8654dda9","id":"a","seed":"35ddb8ea-f1f8-4dad-8ce9-55a8dd878ab4","revision":4,"time":1700000000000,"started":1700000000000,"states":["Paid"],"entered":{"Open":1700000000000,"Paid":1700000000000},"done":false,"memory":{},"agenda":{"last_id":4,"queue":[{"id":3,"due":1700086400000,"work":{"timer":{"state":"Paid","after":"1d"}},"key":"e0b2fdb9-2a0a-53af-abc1-805a5a60e3b5"}]}}', NULL, NULL, '{"4":{"id":4,"due":1700000000000,"work":{"send":{"to":"warehouse","payload":{"event":{"name":"deliver"}}}},"chain":1,"key":"989af2bb-9c19-572a-8abf-cd828a9ee901","standing":"parked","failing":{"count":1,"since":1700000000000,"error":{"code":"not_found","event":"deliver","message":"there is no instance `warehouse`; check the id, or create the instance first"},"is_final":true}}}', NULL);
INSERT INTO sample_schema.journal VALUES ('a', 5, 0, -3095208735619983555, 1700000000000, '{"revision":5,"kind":"taken","time":1700000000000,"event":"thank","from":["Paid"],"to":["Paid"],"actions":[["mail",""]],"transitions":[[3,"Paid"]],"entered":[],"done":false,"definition":"bed06a77-66b7-5e44-bfee-549b8654dda9"}', '{"format":2,"definition":"bed06a77-66b7-5e44-bfee-549b8654dda9","id":"a","seed":"35ddb8ea-f1f8-4dad-8ce9-55a8dd878ab4","revision":5,"time":1700000000000,"started":1700000000000,"states":["Paid"],"entered":{"Open":1700000000000,"Paid":1700000000000},"done":false,"memory":{},"agenda":{"last_id":5,"queue":[{"id":3,"due":1700086400000,"work":{"timer":{"state":"Paid","after":"1d"}},"key":"e0b2fdb9-2a0a-53af-abc1-805a5a60e3b5"}]}}', NULL, NULL, '{"5":{"id":5,"due":1700000000000,"work":{"after_commit":{"action":{"action_type":"mail","command":""},"params":null,"event":{"name":"thank"},"time":1700000000000,"revision":5,"key":"35b7dd4a-583a-57ff-91db-f39f427cbbc5","memory":{},"sees_history":true}},"chain":1,"key":"35b7dd4a-583a-57ff-91db-f39f427cbbc5"}}', NULL);
INSERT INTO sample_schema.machines VALUES ('order', 'bed06a77-66b7-5e44-bfee-549b8654dda9', 2, NULL, 0, 1, NULL, 0, 0, 0);
INSERT INTO sample_schema.machines VALUES ('parcel', '6829e91b-f63a-55ea-bec1-9242e4296b1b', 2, NULL, 0, 1, NULL, 0, 0, 0);
INSERT INTO sample_schema.overflow VALUES ('b', 'task', 2, NULL, '{"id":2,"due":1700000000000,"work":{"event":{"event":{"name":"rate","data":5},"sender":"caller"}},"key":"c2848ceb-c2d0-5968-adee-d733ff1affe2","standing":"deferred"}');
INSERT INTO sample_schema.overflow VALUES ('a', 'task', 2, NULL, '{"id":2,"due":1700000000000,"work":{"invoke":{"invoke":{"state":"Paid","id":"parcel","source":"parcel"},"input":{"weight":2},"child":"a/parcel/2"}},"chain":1,"key":"60b9f535-016a-5b14-8b52-8a42d9675a94"}');
INSERT INTO sample_schema.overflow VALUES ('a', 'task', 4, NULL, '{"id":4,"due":1700000000000,"work":{"send":{"to":"warehouse","payload":{"event":{"name":"deliver"}}}},"chain":1,"key":"989af2bb-9c19-572a-8abf-cd828a9ee901","standing":"parked","failing":{"count":1,"since":1700000000000,"error":{"code":"not_found","event":"deliver","message":"there is no instance `warehouse`; check the id, or create the instance first"},"is_final":true}}');
INSERT INTO sample_schema.overflow VALUES ('a', 'task', 5, 5, '{"id":5,"due":1700000000000,"work":{"after_commit":{"action":{"action_type":"mail","command":""},"params":null,"event":{"name":"thank"},"time":1700000000000,"revision":5,"key":"35b7dd4a-583a-57ff-91db-f39f427cbbc5","memory":{},"sees_history":true}},"chain":1,"key":"35b7dd4a-583a-57ff-91db-f39f427cbbc5"}');
INSERT INTO sample_schema.schema_versions VALUES (2, 2);
INSERT INTO sample_schema.statewright_version VALUES (2);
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
