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
        SELECT ctid, token, lease_until INTO old FROM "sample_schema".instances WHERE id = w.id FOR UPDATE SKIP LOCKED;
        -- Apart, because a condition with a subquery is a statement to run, even where it is not needed.
        IF NOT FOUND THEN
            IF EXISTS (SELECT FROM "sample_schema".instances WHERE id = w.id) THEN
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
                PERFORM WHERE NOT EXISTS (SELECT FROM "sample_schema".event_ids WHERE instance = w.id AND id = w.event_id);
            ELSE
                INSERT INTO "sample_schema".event_ids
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
            UPDATE "sample_schema".instances
            SET token = w.token, lease_until = CASE WHEN w.length > 0 THEN now + w.length ELSE 0 END,
                wake = CASE WHEN w.wake IS NOT NULL THEN greatest(w.wake, now + w.length) END
            WHERE ctid = old.ctid;
        WHEN 'update' THEN
            UPDATE "sample_schema".instances
            SET token = w.token, lease_until = 0, definition = w.definition, revision = w.revision, part = w.part,
                stepped = w.stepped, wake = w.wake, owed = w.owed, parked = w.parked, done = w.done,
                holds = w.holds, status = w.status, memory = coalesce(w.memory, memory)
            WHERE ctid = old.ctid;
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
            DELETE FROM "sample_schema".renewals WHERE instance = w.id;
        END CASE;
        FOREACH state_ IN ARRAY coalesce(w.left_states, '{}') LOOP
            DELETE FROM "sample_schema".active_states WHERE machine = w.machine AND state = state_ AND instance = w.id;
        END LOOP;
        FOREACH state_ IN ARRAY coalesce(w.entered_states, '{}') LOOP
            INSERT INTO "sample_schema".active_states VALUES (w.machine, state_, w.id, w.stepped);
        END LOOP;
        IF w.written IS NOT NULL THEN
            INSERT INTO "sample_schema".journal
            VALUES (w.id, w.revision, w.part, w.token, w.written, w.entry, coalesce(w.status_change, w.status),
                    w.memory_change, w.base_memory);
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
    text bytea NOT NULL
);
CREATE TABLE sample_schema.event_ids (
    instance text NOT NULL COLLATE pg_catalog."C",
    id text NOT NULL COLLATE pg_catalog."C",
    content text NOT NULL,
    written bigint NOT NULL,
    revision bigint,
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
CREATE TABLE sample_schema.renewals (
    instance text NOT NULL COLLATE pg_catalog."C",
    task bigint NOT NULL,
    until bigint NOT NULL
);
CREATE TABLE sample_schema.statewright_version (
    version bigint NOT NULL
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
INSERT INTO sample_schema.definitions VALUES ('order', 'bed06a77-66b7-5e44-bfee-549b8654dda9', '{"attempts":3,"backoff":{"nanos":0,"secs":1},"limits":{}}', '\x7b226d656d6f7279223a7b226e616d65223a225a6fc3ab227d2c22737461746573223a5b7b226e616d65223a224f70656e222c22737461746573223a5b7b226465666572223a5b2272617465225d2c226e616d65223a22556e70616964227d2c7b22696e766f6b65223a5b7b22696e707574223a7b22776569676874223a327d2c226d616368696e65223a2270617263656c227d5d2c226e616d65223a2250616964227d2c7b226e616d65223a224261636b222c2274797065223a22686973746f7279227d5d7d2c7b226e616d65223a224f6e486f6c64227d2c7b226e616d65223a22436c6f736564222c2274797065223a2266696e616c227d5d2c227472616e736974696f6e73223a5b7b22616374696f6e73223a5b7b2261737369676e223a7b2270616964223a226576656e742e646174612e616d6f756e74227d7d5d2c226576656e74223a22706179222c2266726f6d223a22556e70616964222c22746f223a2250616964227d2c7b22616374696f6e73223a5b7b2261737369676e223a7b227374617273223a226576656e742e64617461227d7d5d2c226576656e74223a2272617465222c2266726f6d223a2250616964222c22746f223a6e756c6c7d2c7b22616374696f6e73223a5b7b2273656e64223a2264656c69766572222c22746f223a222777617265686f75736527227d5d2c226576656e74223a2273686970222c2266726f6d223a2250616964222c22746f223a6e756c6c7d2c7b22616374696f6e73223a5b7b22616374696f6e5f74797065223a226d61696c222c2261667465725f636f6d6d6974223a747275657d5d2c226576656e74223a227468616e6b222c2266726f6d223a2250616964222c22746f223a6e756c6c7d2c7b22616374696f6e73223a5b7b2261737369676e223a7b22676f74223a226576656e742e64617461227d7d5d2c226576656e74223a22646f6e652e696e766f6b652e70617263656c222c2266726f6d223a2250616964222c22746f223a6e756c6c7d2c7b226166746572223a223164222c2266726f6d223a5b22556e70616964222c2250616964225d2c22746f223a22436c6f736564227d2c7b226576656e74223a22686f6c64222c2266726f6d223a224f70656e222c22746f223a224f6e486f6c64227d2c7b226576656e74223a22726573756d65222c2266726f6d223a224f6e486f6c64222c22746f223a224261636b227d5d7d');
INSERT INTO sample_schema.definitions VALUES ('parcel', '6829e91b-f63a-55ea-bec1-9242e4296b1b', '{"attempts":3,"backoff":{"nanos":0,"secs":1},"limits":{}}', '\x7b226d656d6f7279223a7b22776569676874223a307d2c22737461746573223a5b7b226e616d65223a225061636b6564227d2c7b226e616d65223a2244656c697665726564222c226f7574707574223a226d656d6f72792e776569676874222c2274797065223a2266696e616c227d5d2c227472616e736974696f6e73223a5b7b226576656e74223a2264656c69766572222c2266726f6d223a225061636b6564222c22746f223a2244656c697665726564227d2c7b226166746572223a223268222c2266726f6d223a225061636b6564222c22746f223a2244656c697665726564227d5d7d');
INSERT INTO sample_schema.event_ids VALUES ('c', 'payment-1', '31b0f29d-229b-5c04-a4cb-f483b33454e7', 1700000000000, 2, '{"revision":2,"kind":"taken","time":1700000000000,"event":"pay","data":{"amount":40.5},"from":["Unpaid"],"to":["Paid"],"actions":[],"transitions":[[0,"Unpaid"]],"entered":["Paid"],"done":false,"definition":"bed06a77-66b7-5e44-bfee-549b8654dda9","event_id":"payment-1"}');
INSERT INTO sample_schema.event_ids VALUES ('a', 'payment-1', '31b0f29d-229b-5c04-a4cb-f483b33454e7', 1700000000000, 2, NULL);
INSERT INTO sample_schema.instances VALUES ('c/parcel/2', '', '', 'c', 4427417628446926608, 0, 1700000000000, 0, 0, 1700000000000, NULL, NULL, 0, 0, NULL, 'fd0696b8-a2e2-4349-903f-e6d154a9182a', '{}');
INSERT INTO sample_schema.instances VALUES ('c', 'order', 'bed06a77-66b7-5e44-bfee-549b8654dda9', NULL, -9131731567405503704, 0, 1700000000000, 3, 1, 1700000000000, NULL, NULL, 0, 0, NULL, '{"format":1,"definition":"bed06a77-66b7-5e44-bfee-549b8654dda9","id":"c","seed":"0d74e27f-79b1-4ff1-9907-45a1d2c88eab","revision":3,"time":1700000000000,"started":1700000000000,"states":["OnHold"],"entered":{"OnHold":1700000000000},"done":false,"memory":{},"history":{"Back":["Paid"]},"agenda":{"last_id":4}}', '{"name":"Zoë","paid":40.5}');
INSERT INTO sample_schema.instances VALUES ('b', 'order', 'bed06a77-66b7-5e44-bfee-549b8654dda9', NULL, 9044029466311299979, 0, 1700000000000, 2, 0, 1700000000000, 1700086400000, 1700086400000, 0, 0, NULL, '{"format":1,"definition":"bed06a77-66b7-5e44-bfee-549b8654dda9","id":"b","seed":"0d74e27f-79b1-4ff1-9907-45a1d2c88ead","revision":2,"time":1700000000000,"started":1700000000000,"states":["Unpaid"],"entered":{"Open":1700000000000,"Unpaid":1700000000000},"done":false,"memory":{},"agenda":{"last_id":2,"queue":[{"id":1,"due":1700086400000,"work":{"timer":{"state":"Unpaid","after":"1d"}}}],"deferred":[{"id":2,"due":1700000000000,"work":{"event":{"event":{"name":"rate","data":5},"sender":"caller"}}}],"deferred_tried":1}}', '{"name":"Zoë"}');
INSERT INTO sample_schema.instances VALUES ('a', 'order', 'bed06a77-66b7-5e44-bfee-549b8654dda9', NULL, 6871082034686420086, 0, 1700000000000, 5, 0, 1700000000000, 1700000000000, 1700000000000, 1, 0, '{"2":9223372036854775807}', '{"format":1,"definition":"bed06a77-66b7-5e44-bfee-549b8654dda9","id":"a","seed":"0d74e27f-79b1-4ff1-9907-45a1d2c88eac","revision":5,"time":1700000000000,"started":1700000000000,"states":["Paid"],"entered":{"Open":1700000000000,"Paid":1700000000000},"done":false,"memory":{},"agenda":{"last_id":5,"queue":[{"id":2,"due":1700000000000,"work":{"invoke":{"invoke":{"state":"Paid","id":"parcel"},"input":{"weight":2},"child":"a/parcel/2"}},"chain":1},{"id":5,"due":1700000000000,"work":{"after_commit":{"action":{"action_type":"mail","command":""},"params":null,"event":{"name":"thank"},"time":1700000000000,"key":"9031acd5-a8af-57aa-858a-43d4e8626d89","memory":{"name":"Zoë","paid":40.5}}},"chain":1},{"id":3,"due":1700086400000,"work":{"timer":{"state":"Paid","after":"1d"}}}],"parked":[{"id":4,"due":1700000000000,"work":{"send":{"to":"warehouse","payload":{"event":{"name":"deliver"}}}},"chain":1,"failures":1,"failure":{"code":"not_found","event":"deliver","message":"there is no instance `warehouse`; check the id, or create the instance first"}}]}}', '{"name":"Zoë","paid":40.5}');
INSERT INTO sample_schema.instances VALUES ('a/parcel/2', 'parcel', '6829e91b-f63a-55ea-bec1-9242e4296b1b', 'a', -4585808851592501997, 0, 1700000000000, 1, 0, 1700000000000, 1700007200000, 1700007200000, 0, 0, NULL, '{"format":1,"definition":"6829e91b-f63a-55ea-bec1-9242e4296b1b","id":"a/parcel/2","parent":"a","generation":1,"seed":"427f38a7-dc58-5fef-b286-283e9a8f47bf","revision":1,"time":1700000000000,"started":1700000000000,"states":["Packed"],"entered":{"Packed":1700000000000},"done":false,"memory":{},"agenda":{"last_id":2,"queue":[{"id":2,"due":1700007200000,"work":{"timer":{"state":"Packed","after":"2h"}}}]}}', '{"weight":2}');
INSERT INTO sample_schema.journal VALUES ('c', 3, 1, -9131731567405503704, 1700000000000, NULL, '{"format":1,"definition":"bed06a77-66b7-5e44-bfee-549b8654dda9","id":"c","seed":"0d74e27f-79b1-4ff1-9907-45a1d2c88eab","revision":3,"time":1700000000000,"started":1700000000000,"states":["OnHold"],"entered":{"OnHold":1700000000000},"done":false,"memory":{},"history":{"Back":["Paid"]},"agenda":{"last_id":4}}', NULL, NULL);
INSERT INTO sample_schema.journal VALUES ('c', 3, 0, -5659798796500527336, 1700000000000, '{"revision":3,"kind":"taken","time":1700000000000,"event":"hold","from":["Paid"],"to":["OnHold"],"actions":[],"transitions":[[6,"Open"]],"entered":["OnHold"],"done":false,"definition":"bed06a77-66b7-5e44-bfee-549b8654dda9"}', '{"agenda":{"last_id":4,"queue":[{"chain":1,"due":1700000000000,"id":4,"work":{"send":{"payload":"halt","to":"c/parcel/2"}}}]},"definition":"bed06a77-66b7-5e44-bfee-549b8654dda9","done":false,"entered":{"OnHold":1700000000000},"format":1,"history":{"Back":["Paid"]},"id":"c","memory":{},"revision":3,"seed":"0d74e27f-79b1-4ff1-9907-45a1d2c88eab","started":1700000000000,"states":["OnHold"],"time":1700000000000}', NULL, '{"name":"Zoë","paid":40.5}');
INSERT INTO sample_schema.journal VALUES ('a', 1, 0, 8817244695376759781, 1700000000000, '{"revision":1,"kind":"started","time":1700000000000,"event":null,"from":[],"to":["Unpaid"],"actions":[],"transitions":[],"entered":["Open","Unpaid"],"done":false,"definition":"bed06a77-66b7-5e44-bfee-549b8654dda9"}', '{"format":1,"definition":"bed06a77-66b7-5e44-bfee-549b8654dda9","id":"a","seed":"0d74e27f-79b1-4ff1-9907-45a1d2c88eac","revision":1,"time":1700000000000,"started":1700000000000,"states":["Unpaid"],"entered":{"Open":1700000000000,"Unpaid":1700000000000},"done":false,"memory":{},"agenda":{"last_id":1,"queue":[{"id":1,"due":1700086400000,"work":{"timer":{"state":"Unpaid","after":"1d"}}}]}}', '[{"op":"add","path":"/name","value":"Zoë"}]', NULL);
INSERT INTO sample_schema.journal VALUES ('b', 1, 0, 8725655793918556192, 1700000000000, '{"revision":1,"kind":"started","time":1700000000000,"event":null,"from":[],"to":["Unpaid"],"actions":[],"transitions":[],"entered":["Open","Unpaid"],"done":false,"definition":"bed06a77-66b7-5e44-bfee-549b8654dda9"}', '{"format":1,"definition":"bed06a77-66b7-5e44-bfee-549b8654dda9","id":"b","seed":"0d74e27f-79b1-4ff1-9907-45a1d2c88ead","revision":1,"time":1700000000000,"started":1700000000000,"states":["Unpaid"],"entered":{"Open":1700000000000,"Unpaid":1700000000000},"done":false,"memory":{},"agenda":{"last_id":1,"queue":[{"id":1,"due":1700086400000,"work":{"timer":{"state":"Unpaid","after":"1d"}}}]}}', '[{"op":"add","path":"/name","value":"Zoë"}]', NULL);
INSERT INTO sample_schema.journal VALUES ('b', 2, 0, 9044029466311299979, 1700000000000, '{"revision":2,"kind":"deferred","time":1700000000000,"event":"rate","data":5,"from":["Unpaid"],"to":["Unpaid"],"actions":[],"transitions":[],"entered":[],"done":false,"definition":"bed06a77-66b7-5e44-bfee-549b8654dda9"}', '{"format":1,"definition":"bed06a77-66b7-5e44-bfee-549b8654dda9","id":"b","seed":"0d74e27f-79b1-4ff1-9907-45a1d2c88ead","revision":2,"time":1700000000000,"started":1700000000000,"states":["Unpaid"],"entered":{"Open":1700000000000,"Unpaid":1700000000000},"done":false,"memory":{},"agenda":{"last_id":2,"queue":[{"id":1,"due":1700086400000,"work":{"timer":{"state":"Unpaid","after":"1d"}}}],"deferred":[{"id":2,"due":1700000000000,"work":{"event":{"event":{"name":"rate","data":5},"sender":"caller"}}}],"deferred_tried":1}}', NULL, NULL);
INSERT INTO sample_schema.journal VALUES ('a', 2, 0, 6214420418438818531, 1700000000000, '{"revision":2,"kind":"taken","time":1700000000000,"event":"pay","data":{"amount":40.5},"from":["Unpaid"],"to":["Paid"],"actions":[],"transitions":[[0,"Unpaid"]],"entered":["Paid"],"done":false,"definition":"bed06a77-66b7-5e44-bfee-549b8654dda9","by":"ada","event_id":"payment-1"}', '{"format":1,"definition":"bed06a77-66b7-5e44-bfee-549b8654dda9","id":"a","seed":"0d74e27f-79b1-4ff1-9907-45a1d2c88eac","revision":2,"time":1700000000000,"started":1700000000000,"states":["Paid"],"entered":{"Open":1700000000000,"Paid":1700000000000},"done":false,"memory":{},"agenda":{"last_id":3,"queue":[{"id":2,"due":1700000000000,"work":{"invoke":{"invoke":{"state":"Paid","id":"parcel"},"input":{"weight":2},"child":"a/parcel/2"}},"chain":1},{"id":3,"due":1700086400000,"work":{"timer":{"state":"Paid","after":"1d"}}}]}}', '[{"op":"add","path":"/paid","value":40.5}]', NULL);
INSERT INTO sample_schema.journal VALUES ('a', 3, 0, -3687002435190858137, 1700000000000, '{"revision":3,"kind":"taken","time":1700000000000,"event":"ship","from":["Paid"],"to":["Paid"],"actions":[],"transitions":[[2,"Paid"]],"entered":[],"done":false,"definition":"bed06a77-66b7-5e44-bfee-549b8654dda9"}', '{"format":1,"definition":"bed06a77-66b7-5e44-bfee-549b8654dda9","id":"a","seed":"0d74e27f-79b1-4ff1-9907-45a1d2c88eac","revision":3,"time":1700000000000,"started":1700000000000,"states":["Paid"],"entered":{"Open":1700000000000,"Paid":1700000000000},"done":false,"memory":{},"agenda":{"last_id":4,"queue":[{"id":2,"due":1700000000000,"work":{"invoke":{"invoke":{"state":"Paid","id":"parcel"},"input":{"weight":2},"child":"a/parcel/2"}},"chain":1},{"id":4,"due":1700000000000,"work":{"send":{"to":"warehouse","payload":{"event":{"name":"deliver"}}}},"chain":1},{"id":3,"due":1700086400000,"work":{"timer":{"state":"Paid","after":"1d"}}}]}}', NULL, NULL);
INSERT INTO sample_schema.journal VALUES ('a/parcel/2', 0, 1, 56605405047244664, 1700000000000, NULL, '{"format":1,"definition":"6829e91b-f63a-55ea-bec1-9242e4296b1b","id":"a/parcel/2","parent":"a","generation":1,"seed":"427f38a7-dc58-5fef-b286-283e9a8f47bf","revision":0,"time":1700000000000,"started":1700000000000,"states":[],"entered":{},"done":false,"memory":{},"agenda":{"last_id":1,"queue":[{"id":1,"due":1700000000000,"work":"start","chain":1}]}}', '[{"op":"add","path":"/weight","value":2}]', NULL);
INSERT INTO sample_schema.journal VALUES ('a', 3, 1, -5941114921383003878, 1700000000000, NULL, '{"format":1,"definition":"bed06a77-66b7-5e44-bfee-549b8654dda9","id":"a","seed":"0d74e27f-79b1-4ff1-9907-45a1d2c88eac","revision":3,"time":1700000000000,"started":1700000000000,"states":["Paid"],"entered":{"Open":1700000000000,"Paid":1700000000000},"done":false,"memory":{},"agenda":{"last_id":4,"queue":[{"id":4,"due":1700000000000,"work":{"send":{"to":"warehouse","payload":{"event":{"name":"deliver"}}}},"chain":1,"failures":1,"failure":{"code":"not_found","event":"deliver","message":"there is no instance `warehouse`; check the id, or create the instance first"}},{"id":2,"due":1700000000000,"work":{"invoke":{"invoke":{"state":"Paid","id":"parcel"},"input":{"weight":2},"child":"a/parcel/2"}},"chain":1},{"id":3,"due":1700086400000,"work":{"timer":{"state":"Paid","after":"1d"}}}]}}', NULL, NULL);
INSERT INTO sample_schema.journal VALUES ('a', 4, 0, -4829854545682214383, 1700000000000, '{"revision":4,"kind":"parked","time":1700000000000,"event":"deliver","from":["Paid"],"to":["Paid"],"actions":[],"transitions":[],"entered":[],"done":false,"error":{"code":"not_found","event":"deliver","message":"there is no instance `warehouse`; check the id, or create the instance first"},"definition":"bed06a77-66b7-5e44-bfee-549b8654dda9","due":1700000000000}', '{"format":1,"definition":"bed06a77-66b7-5e44-bfee-549b8654dda9","id":"a","seed":"0d74e27f-79b1-4ff1-9907-45a1d2c88eac","revision":4,"time":1700000000000,"started":1700000000000,"states":["Paid"],"entered":{"Open":1700000000000,"Paid":1700000000000},"done":false,"memory":{},"agenda":{"last_id":4,"queue":[{"id":2,"due":1700000000000,"work":{"invoke":{"invoke":{"state":"Paid","id":"parcel"},"input":{"weight":2},"child":"a/parcel/2"}},"chain":1},{"id":3,"due":1700086400000,"work":{"timer":{"state":"Paid","after":"1d"}}}],"parked":[{"id":4,"due":1700000000000,"work":{"send":{"to":"warehouse","payload":{"event":{"name":"deliver"}}}},"chain":1,"failures":1,"failure":{"code":"not_found","event":"deliver","message":"there is no instance `warehouse`; check the id, or create the instance first"}}]}}', NULL, NULL);
INSERT INTO sample_schema.journal VALUES ('a/parcel/2', 1, 0, -4585808851592501997, 1700000000000, '{"revision":1,"kind":"started","time":1700000000000,"event":null,"from":[],"to":["Packed"],"actions":[],"transitions":[],"entered":["Packed"],"done":false,"definition":"6829e91b-f63a-55ea-bec1-9242e4296b1b","due":1700000000000}', '{"format":1,"definition":"6829e91b-f63a-55ea-bec1-9242e4296b1b","id":"a/parcel/2","parent":"a","generation":1,"seed":"427f38a7-dc58-5fef-b286-283e9a8f47bf","revision":1,"time":1700000000000,"started":1700000000000,"states":["Packed"],"entered":{"Packed":1700000000000},"done":false,"memory":{},"agenda":{"last_id":2,"queue":[{"id":2,"due":1700007200000,"work":{"timer":{"state":"Packed","after":"2h"}}}]}}', NULL, NULL);
INSERT INTO sample_schema.journal VALUES ('a', 5, 0, 6871082034686420086, 1700000000000, '{"revision":5,"kind":"taken","time":1700000000000,"event":"thank","from":["Paid"],"to":["Paid"],"actions":[["mail",""]],"transitions":[[3,"Paid"]],"entered":[],"done":false,"definition":"bed06a77-66b7-5e44-bfee-549b8654dda9"}', '[{"op":"replace","path":"/agenda/last_id","value":5},{"op":"add","path":"/agenda/queue/1/chain","value":1},{"op":"replace","path":"/agenda/queue/1/due","value":1700000000000},{"op":"replace","path":"/agenda/queue/1/id","value":5},{"op":"add","path":"/agenda/queue/1/work/after_commit","value":{"action":{"action_type":"mail","command":""},"event":{"name":"thank"},"key":"9031acd5-a8af-57aa-858a-43d4e8626d89","memory":{"name":"Zoë","paid":40.5},"params":null,"time":1700000000000}},{"op":"remove","path":"/agenda/queue/1/work/timer"},{"op":"add","path":"/agenda/queue/2","value":{"due":1700086400000,"id":3,"work":{"timer":{"after":"1d","state":"Paid"}}}},{"op":"replace","path":"/revision","value":5}]', NULL, NULL);
INSERT INTO sample_schema.machines VALUES ('order', 'bed06a77-66b7-5e44-bfee-549b8654dda9', 2);
INSERT INTO sample_schema.machines VALUES ('parcel', '6829e91b-f63a-55ea-bec1-9242e4296b1b', 2);
INSERT INTO sample_schema.statewright_version VALUES (1);
ALTER TABLE ONLY sample_schema.active_states
    ADD CONSTRAINT active_states_pkey PRIMARY KEY (machine, state, instance, since);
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
ALTER TABLE ONLY sample_schema.renewals
    ADD CONSTRAINT renewals_pkey PRIMARY KEY (instance, task);
ALTER TABLE ONLY sample_schema.statewright_version
    ADD CONSTRAINT statewright_version_pkey PRIMARY KEY (version);
CREATE INDEX instances_by_parent ON sample_schema.instances USING btree (parent) WHERE (parent IS NOT NULL);
CREATE INDEX instances_by_step ON sample_schema.instances USING btree (machine, stepped, id);
CREATE INDEX instances_by_wake ON sample_schema.instances USING btree (machine, wake) WHERE (wake IS NOT NULL);
CREATE INDEX instances_with_parked ON sample_schema.instances USING btree (machine, id) WHERE (parked > 0);
