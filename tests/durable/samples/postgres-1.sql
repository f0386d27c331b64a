CREATE SCHEMA sample_schema;
CREATE FUNCTION sample_schema.write(writes json, must_sync boolean, manual_time bigint) RETURNS text
    LANGUAGE plpgsql
    SET enable_seqscan TO 'off'
    AS $$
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
        SELECT token, lease_until INTO old FROM "sample_schema".instances WHERE id = w.id FOR UPDATE SKIP LOCKED;
        IF NOT FOUND AND EXISTS (SELECT FROM "sample_schema".instances WHERE id = w.id) THEN
            verdicts := verdicts || 'l';
            CONTINUE;
        ELSIF old.token IS DISTINCT FROM w.expected OR (old.lease_until > now) <> w.leased THEN
            verdicts := verdicts || 'n';
            CONTINUE;
        END IF;
        CASE w.kind
        WHEN 'lease' THEN
            UPDATE "sample_schema".instances
            SET token = w.token, lease_until = CASE WHEN w.length > 0 THEN now + w.length ELSE 0 END,
                wake = CASE WHEN w.wake IS NOT NULL THEN greatest(w.wake, now + w.length) END
            WHERE id = w.id;
        WHEN 'update' THEN
            UPDATE "sample_schema".instances
            SET token = w.token, lease_until = 0, definition = w.definition, revision = w.revision, part = w.part,
                stepped = w.stepped, wake = w.wake, owed = w.owed, parked = w.parked, done = w.done,
                holds = w.holds, status = w.status, memory = coalesce(w.memory, memory)
            WHERE id = w.id;
        WHEN 'insert' THEN
            IF w.expected IS NOT NULL THEN
                DELETE FROM "sample_schema".instances WHERE id = w.id;
            END IF;
            INSERT INTO "sample_schema".instances
            VALUES (w.id, w.machine, w.definition, w.parent, w.token, 0, w.created, w.revision, w.part, w.stepped,
                    w.wake, w.owed, w.parked, w.done, w.holds, w.status, w.memory)
            ON CONFLICT DO NOTHING;
            IF NOT FOUND THEN
                verdicts := verdicts || 'n';
                CONTINUE;
            END IF;
        WHEN 'delete' THEN
            DELETE FROM "sample_schema".instances WHERE id = w.id;
            DELETE FROM "sample_schema".journal WHERE instance = w.id;
            DELETE FROM "sample_schema".event_ids WHERE instance = w.id;
        END CASE;
        FOREACH state_ IN ARRAY coalesce(w.left_states, '{}') LOOP
            DELETE FROM "sample_schema".active_states WHERE machine = w.machine AND state = state_ AND instance = w.id;
        END LOOP;
        FOREACH state_ IN ARRAY coalesce(w.entered_states, '{}') LOOP
            INSERT INTO "sample_schema".active_states VALUES (w.machine, state_, w.id) ON CONFLICT DO NOTHING;
        END LOOP;
        IF w.status_change IS NOT NULL THEN
            INSERT INTO "sample_schema".journal
            VALUES (w.id, w.revision, w.part, w.token, w.written, w.entry, w.status_change, w.memory_change,
                    w.base_memory);
        END IF;
        IF w.event_id IS NOT NULL THEN
            INSERT INTO "sample_schema".event_ids VALUES (w.id, w.event_id, w.content, w.written, w.entry);
        END IF;
        verdicts := verdicts || 'y';
    END LOOP;
    RETURN verdicts;
END
$$;
SET default_tablespace = '';
SET default_table_access_method = heap;
CREATE TABLE sample_schema.active_states (
    machine text NOT NULL COLLATE pg_catalog."C",
    state text NOT NULL COLLATE pg_catalog."C",
    instance text NOT NULL COLLATE pg_catalog."C"
);
CREATE TABLE sample_schema.definitions (
    machine text NOT NULL COLLATE pg_catalog."C",
    id text NOT NULL,
    settings text NOT NULL,
    text bytea NOT NULL
);
CREATE TABLE sample_schema.event_ids (
    instance text NOT NULL COLLATE pg_catalog."C",
    id text NOT NULL COLLATE pg_catalog."C",
    content text NOT NULL,
    written bigint NOT NULL,
    entry text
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
    done bigint NOT NULL,
    holds text,
    status text NOT NULL,
    memory text NOT NULL
)
WITH (fillfactor='80');
CREATE TABLE sample_schema.journal (
    instance text NOT NULL COLLATE pg_catalog."C",
    revision bigint NOT NULL,
    part bigint NOT NULL,
    token bigint NOT NULL,
    written bigint NOT NULL,
    entry text,
    status_change text NOT NULL,
    memory_change text,
    base_memory text
);
CREATE TABLE sample_schema.machines (
    name text NOT NULL COLLATE pg_catalog."C",
    definition text NOT NULL,
    handler bigint NOT NULL
);
CREATE TABLE sample_schema.statewright_version (
    version bigint NOT NULL
);
INSERT INTO sample_schema.active_states VALUES ('order', 'Unpaid', 'b');
INSERT INTO sample_schema.active_states VALUES ('order', 'Paid', 'a');
INSERT INTO sample_schema.active_states VALUES ('parcel', 'Sent', 'a/parcel/2');
INSERT INTO sample_schema.definitions VALUES ('parcel', '0bd41810-7ff2-5fee-91af-8f9f20671be5', '{"attempts":3,"backoff":{"nanos":0,"secs":1},"limits":{}}', '\x7b22737461746573223a5b7b226e616d65223a2253656e74227d2c7b226e616d65223a2244656c697665726564222c2274797065223a2266696e616c227d5d2c227472616e736974696f6e73223a5b7b226166746572223a223164222c2266726f6d223a2253656e74222c22746f223a2244656c697665726564227d2c7b226576656e74223a2264656c69766572222c2266726f6d223a2253656e74222c22746f223a2244656c697665726564227d5d7d');
INSERT INTO sample_schema.definitions VALUES ('order', '62c1c3b6-fce4-56cb-956a-e9bc8ae98188', '{"attempts":3,"backoff":{"nanos":0,"secs":1},"limits":{}}', '\x7b22737461746573223a5b7b226e616d65223a22556e70616964227d2c7b22696e766f6b65223a5b7b226d616368696e65223a2270617263656c227d5d2c226e616d65223a2250616964227d2c7b226e616d65223a2245787069726564227d2c7b226e616d65223a22436c6f736564222c2274797065223a2266696e616c227d5d2c227472616e736974696f6e73223a5b7b22616374696f6e73223a5b7b22616374696f6e5f74797065223a22636861726765227d2c7b2261737369676e223a7b2270616964223a226576656e742e646174612e616d6f756e74227d7d2c7b2273656e64223a2264656c69766572222c22746f223a222777617265686f75736527227d5d2c226576656e74223a22706179222c2266726f6d223a22556e70616964222c22746f223a2250616964227d2c7b226166746572223a223164222c2266726f6d223a22556e70616964222c22746f223a2245787069726564227d2c7b226166746572223a22333064222c2266726f6d223a2250616964222c22746f223a2245787069726564227d2c7b22616374696f6e73223a5b7b22616374696f6e5f74797065223a226d61696c222c2261667465725f636f6d6d6974223a747275657d5d2c226576656e74223a227468616e6b222c2266726f6d223a2250616964222c22746f223a6e756c6c7d2c7b226576656e74223a22646f6e652e696e766f6b652e70617263656c222c2266726f6d223a2250616964222c22746f223a22436c6f736564227d5d7d');
INSERT INTO sample_schema.event_ids VALUES ('a', 'payment-1', '31b0f29d-229b-5c04-a4cb-f483b33454e7', 1700000000000, '{"revision":2,"kind":"taken","time":1700000000000,"event":"pay","data":{"amount":40.5},"from":["Unpaid"],"to":["Paid"],"actions":[["charge",""]],"transitions":[[0,"Unpaid"]],"entered":["Paid"],"definition":"62c1c3b6-fce4-56cb-956a-e9bc8ae98188","by":"ada","event_id":"payment-1"}');
INSERT INTO sample_schema.instances VALUES ('b', 'order', '62c1c3b6-fce4-56cb-956a-e9bc8ae98188', NULL, -8056006158504735679, 0, 1700000000000, 1, 0, 1700000000000, 1700086400000, 1700086400000, 0, 0, NULL, '{"format":1,"definition":"62c1c3b6-fce4-56cb-956a-e9bc8ae98188","id":"b","seed":"9448c65e-fa48-47a2-bcd1-630099c26c6c","revision":1,"time":1700000000000,"started":1700000000000,"states":["Unpaid"],"entered":{"Unpaid":1700000000000},"done":false,"memory":{},"agenda":{"last_id":1,"queue":[{"id":1,"due":1700086400000,"work":{"timer":{"state":"Unpaid","after":"1d"}}}]}}', '{}');
INSERT INTO sample_schema.instances VALUES ('a/parcel/2', 'parcel', '0bd41810-7ff2-5fee-91af-8f9f20671be5', 'a', 5392145880383794953, 0, 1700000000000, 1, 0, 1700000000000, 1700086400000, 1700086400000, 0, 0, NULL, '{"format":1,"definition":"0bd41810-7ff2-5fee-91af-8f9f20671be5","id":"a/parcel/2","parent":"a","generation":1,"seed":"d40ca102-891d-5ab6-a189-d3ca2d0cf805","revision":1,"time":1700000000000,"started":1700000000000,"states":["Sent"],"entered":{"Sent":1700000000000},"done":false,"memory":{},"agenda":{"last_id":2,"queue":[{"id":2,"due":1700086400000,"work":{"timer":{"state":"Sent","after":"1d"}}}]}}', '{}');
INSERT INTO sample_schema.instances VALUES ('a', 'order', '62c1c3b6-fce4-56cb-956a-e9bc8ae98188', NULL, 7352198245344728838, 0, 1700000000000, 4, 0, 1700003600000, 1700003600000, 1700003600000, 1, 0, '{"2":9223372036854775807}', '{"format":1,"definition":"62c1c3b6-fce4-56cb-956a-e9bc8ae98188","id":"a","seed":"9448c65e-fa48-47a2-bcd1-630099c26c6b","revision":4,"time":1700003600000,"started":1700000000000,"states":["Paid"],"entered":{"Paid":1700000000000},"done":false,"memory":{},"agenda":{"last_id":5,"queue":[{"id":2,"due":1700000000000,"work":{"invoke":{"invoke":{"state":"Paid","id":"parcel"},"input":null,"child":"a/parcel/2"}},"chain":1},{"id":5,"due":1700003600000,"work":{"after_commit":{"action":{"action_type":"mail","command":""},"params":null,"event":{"name":"thank"},"time":1700003600000,"key":"fd152827-d469-5231-a24d-70aa31ae788e","memory":{"name":"Zoë","paid":40.5,"total":40.5}}},"chain":1},{"id":4,"due":1702592000000,"work":{"timer":{"state":"Paid","after":"30d"}}}],"parked":[{"id":3,"due":1700000000000,"work":{"send":{"to":"warehouse","payload":{"event":{"name":"deliver"}}}},"chain":1,"failures":1,"failure":{"code":"not_found","event":"deliver","message":"there is no instance `warehouse`; check the id, or create the instance first"}}]}}', '{"name":"Zoë","paid":40.5,"total":40.5}');
INSERT INTO sample_schema.journal VALUES ('a', 1, 0, 640930929581718342, 1700000000000, '{"revision":1,"kind":"started","time":1700000000000,"event":null,"from":[],"to":["Unpaid"],"actions":[],"transitions":[],"entered":["Unpaid"],"definition":"62c1c3b6-fce4-56cb-956a-e9bc8ae98188"}', '{"format":1,"definition":"62c1c3b6-fce4-56cb-956a-e9bc8ae98188","id":"a","seed":"9448c65e-fa48-47a2-bcd1-630099c26c6b","revision":1,"time":1700000000000,"started":1700000000000,"states":["Unpaid"],"entered":{"Unpaid":1700000000000},"done":false,"memory":{},"agenda":{"last_id":1,"queue":[{"id":1,"due":1700086400000,"work":{"timer":{"state":"Unpaid","after":"1d"}}}]}}', '[{"op":"add","path":"/name","value":"Zoë"},{"op":"add","path":"/total","value":40.5}]', NULL);
INSERT INTO sample_schema.journal VALUES ('b', 1, 0, -8056006158504735679, 1700000000000, '{"revision":1,"kind":"started","time":1700000000000,"event":null,"from":[],"to":["Unpaid"],"actions":[],"transitions":[],"entered":["Unpaid"],"definition":"62c1c3b6-fce4-56cb-956a-e9bc8ae98188"}', '{"format":1,"definition":"62c1c3b6-fce4-56cb-956a-e9bc8ae98188","id":"b","seed":"9448c65e-fa48-47a2-bcd1-630099c26c6c","revision":1,"time":1700000000000,"started":1700000000000,"states":["Unpaid"],"entered":{"Unpaid":1700000000000},"done":false,"memory":{},"agenda":{"last_id":1,"queue":[{"id":1,"due":1700086400000,"work":{"timer":{"state":"Unpaid","after":"1d"}}}]}}', NULL, NULL);
INSERT INTO sample_schema.journal VALUES ('a', 2, 0, 6047961737134862095, 1700000000000, '{"revision":2,"kind":"taken","time":1700000000000,"event":"pay","data":{"amount":40.5},"from":["Unpaid"],"to":["Paid"],"actions":[["charge",""]],"transitions":[[0,"Unpaid"]],"entered":["Paid"],"definition":"62c1c3b6-fce4-56cb-956a-e9bc8ae98188","by":"ada","event_id":"payment-1"}', '{"format":1,"definition":"62c1c3b6-fce4-56cb-956a-e9bc8ae98188","id":"a","seed":"9448c65e-fa48-47a2-bcd1-630099c26c6b","revision":2,"time":1700000000000,"started":1700000000000,"states":["Paid"],"entered":{"Paid":1700000000000},"done":false,"memory":{},"agenda":{"last_id":4,"queue":[{"id":2,"due":1700000000000,"work":{"invoke":{"invoke":{"state":"Paid","id":"parcel"},"input":null,"child":"a/parcel/2"}},"chain":1},{"id":3,"due":1700000000000,"work":{"send":{"to":"warehouse","payload":{"event":{"name":"deliver"}}}},"chain":1},{"id":4,"due":1702592000000,"work":{"timer":{"state":"Paid","after":"30d"}}}]}}', '[{"op":"add","path":"/paid","value":40.5}]', NULL);
INSERT INTO sample_schema.journal VALUES ('a/parcel/2', 0, 1, 2900794235189213248, 1700000000000, NULL, '{"format":1,"definition":"0bd41810-7ff2-5fee-91af-8f9f20671be5","id":"a/parcel/2","parent":"a","generation":1,"seed":"d40ca102-891d-5ab6-a189-d3ca2d0cf805","revision":0,"time":1700000000000,"started":1700000000000,"states":[],"entered":{},"done":false,"memory":{},"agenda":{"last_id":1,"queue":[{"id":1,"due":1700000000000,"work":"start","chain":1}]}}', NULL, NULL);
INSERT INTO sample_schema.journal VALUES ('a/parcel/2', 1, 0, 5392145880383794953, 1700000000000, '{"revision":1,"kind":"started","time":1700000000000,"event":null,"from":[],"to":["Sent"],"actions":[],"transitions":[],"entered":["Sent"],"definition":"0bd41810-7ff2-5fee-91af-8f9f20671be5","due":1700000000000}', '{"format":1,"definition":"0bd41810-7ff2-5fee-91af-8f9f20671be5","id":"a/parcel/2","parent":"a","generation":1,"seed":"d40ca102-891d-5ab6-a189-d3ca2d0cf805","revision":1,"time":1700000000000,"started":1700000000000,"states":["Sent"],"entered":{"Sent":1700000000000},"done":false,"memory":{},"agenda":{"last_id":2,"queue":[{"id":2,"due":1700086400000,"work":{"timer":{"state":"Sent","after":"1d"}}}]}}', NULL, NULL);
INSERT INTO sample_schema.journal VALUES ('a', 2, 1, -4246916418063191316, 1700000000000, NULL, '{"format":1,"definition":"62c1c3b6-fce4-56cb-956a-e9bc8ae98188","id":"a","seed":"9448c65e-fa48-47a2-bcd1-630099c26c6b","revision":2,"time":1700000000000,"started":1700000000000,"states":["Paid"],"entered":{"Paid":1700000000000},"done":false,"memory":{},"agenda":{"last_id":4,"queue":[{"id":3,"due":1700000000000,"work":{"send":{"to":"warehouse","payload":{"event":{"name":"deliver"}}}},"chain":1,"failures":1,"failure":{"code":"not_found","event":"deliver","message":"there is no instance `warehouse`; check the id, or create the instance first"}},{"id":2,"due":1700000000000,"work":{"invoke":{"invoke":{"state":"Paid","id":"parcel"},"input":null,"child":"a/parcel/2"}},"chain":1},{"id":4,"due":1702592000000,"work":{"timer":{"state":"Paid","after":"30d"}}}]}}', NULL, NULL);
INSERT INTO sample_schema.journal VALUES ('a', 3, 0, -7740883441443701417, 1700000000000, '{"revision":3,"kind":"parked","time":1700000000000,"event":"deliver","from":["Paid"],"to":["Paid"],"actions":[],"transitions":[],"entered":[],"error":{"code":"not_found","event":"deliver","message":"there is no instance `warehouse`; check the id, or create the instance first"},"definition":"62c1c3b6-fce4-56cb-956a-e9bc8ae98188","due":1700000000000}', '{"format":1,"definition":"62c1c3b6-fce4-56cb-956a-e9bc8ae98188","id":"a","seed":"9448c65e-fa48-47a2-bcd1-630099c26c6b","revision":3,"time":1700000000000,"started":1700000000000,"states":["Paid"],"entered":{"Paid":1700000000000},"done":false,"memory":{},"agenda":{"last_id":4,"queue":[{"id":2,"due":1700000000000,"work":{"invoke":{"invoke":{"state":"Paid","id":"parcel"},"input":null,"child":"a/parcel/2"}},"chain":1},{"id":4,"due":1702592000000,"work":{"timer":{"state":"Paid","after":"30d"}}}],"parked":[{"id":3,"due":1700000000000,"work":{"send":{"to":"warehouse","payload":{"event":{"name":"deliver"}}}},"chain":1,"failures":1,"failure":{"code":"not_found","event":"deliver","message":"there is no instance `warehouse`; check the id, or create the instance first"}}]}}', NULL, NULL);
INSERT INTO sample_schema.journal VALUES ('a', 4, 0, 7352198245344728838, 1700003600000, '{"revision":4,"kind":"taken","time":1700003600000,"event":"thank","from":["Paid"],"to":["Paid"],"actions":[["mail",""]],"transitions":[[3,"Paid"]],"entered":[],"definition":"62c1c3b6-fce4-56cb-956a-e9bc8ae98188"}', '[{"op":"replace","path":"/agenda/last_id","value":5},{"op":"add","path":"/agenda/queue/1/chain","value":1},{"op":"replace","path":"/agenda/queue/1/due","value":1700003600000},{"op":"replace","path":"/agenda/queue/1/id","value":5},{"op":"add","path":"/agenda/queue/1/work/after_commit","value":{"action":{"action_type":"mail","command":""},"event":{"name":"thank"},"key":"fd152827-d469-5231-a24d-70aa31ae788e","memory":{"name":"Zoë","paid":40.5,"total":40.5},"params":null,"time":1700003600000}},{"op":"remove","path":"/agenda/queue/1/work/timer"},{"op":"add","path":"/agenda/queue/2","value":{"due":1702592000000,"id":4,"work":{"timer":{"after":"30d","state":"Paid"}}}},{"op":"replace","path":"/revision","value":4},{"op":"replace","path":"/time","value":1700003600000}]', NULL, NULL);
INSERT INTO sample_schema.machines VALUES ('parcel', '0bd41810-7ff2-5fee-91af-8f9f20671be5', 2);
INSERT INTO sample_schema.machines VALUES ('order', '62c1c3b6-fce4-56cb-956a-e9bc8ae98188', 2);
INSERT INTO sample_schema.statewright_version VALUES (1);
ALTER TABLE ONLY sample_schema.active_states
    ADD CONSTRAINT active_states_pkey PRIMARY KEY (machine, state, instance);
ALTER TABLE ONLY sample_schema.definitions
    ADD CONSTRAINT definitions_pkey PRIMARY KEY (machine, id);
ALTER TABLE ONLY sample_schema.event_ids
    ADD CONSTRAINT event_ids_pkey PRIMARY KEY (instance, id);
ALTER TABLE ONLY sample_schema.instances
    ADD CONSTRAINT instances_pkey PRIMARY KEY (id);
ALTER TABLE ONLY sample_schema.journal
    ADD CONSTRAINT journal_pkey PRIMARY KEY (instance, revision, part);
ALTER TABLE ONLY sample_schema.machines
    ADD CONSTRAINT machines_pkey PRIMARY KEY (name);
ALTER TABLE ONLY sample_schema.statewright_version
    ADD CONSTRAINT statewright_version_pkey PRIMARY KEY (version);
CREATE INDEX instances_by_machine ON sample_schema.instances USING btree (machine, id);
CREATE INDEX instances_by_parent ON sample_schema.instances USING btree (parent) WHERE (parent IS NOT NULL);
CREATE INDEX instances_by_step ON sample_schema.instances USING btree (machine, stepped, id);
CREATE INDEX instances_by_wake ON sample_schema.instances USING btree (machine, wake) WHERE (wake IS NOT NULL);
CREATE INDEX instances_with_parked ON sample_schema.instances USING btree (machine, id) WHERE (parked > 0);
