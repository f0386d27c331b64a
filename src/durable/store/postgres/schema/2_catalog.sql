-- The catalog's part of version 2. SQLite's file of this name says what the columns hold.

-- Every statement of 0.1.0 that writes to the catalog names this column, and so fails from now on.
ALTER TABLE @machines RENAME COLUMN handler TO handler_rank;

ALTER TABLE @machines
    ADD COLUMN service             text COLLATE "C",
    ADD COLUMN is_deployed         bigint NOT NULL DEFAULT 0,
    ADD COLUMN last_position       bigint NOT NULL DEFAULT 0,
    ADD COLUMN override            text,
    ADD COLUMN override_position   bigint NOT NULL DEFAULT 0,
    ADD COLUMN everywhere_position bigint NOT NULL DEFAULT 0,
    ADD COLUMN expired_events      bigint NOT NULL DEFAULT 0;

ALTER TABLE @definitions
    ADD COLUMN position bigint NOT NULL DEFAULT 0,
    ADD COLUMN needs    bigint NOT NULL DEFAULT 1;

-- Version 1 kept no order, but the rows show in which they were written.
UPDATE @definitions d SET position = written.position
FROM (SELECT machine, id, row_number() OVER (ORDER BY age(xmin) DESC, ctid) AS position FROM @definitions) written
WHERE (d.machine, d.id) = (written.machine, written.id);
UPDATE @machines SET last_position = (SELECT coalesce(max(d.position), 0) FROM @definitions d WHERE d.machine = name);
