-- The catalog's part of version 2.

-- Every statement of 0.1.0 that writes to the catalog names this column, and so fails from now on.
ALTER TABLE machines RENAME COLUMN handler TO handler_rank;

-- The service whose default handler answers for the machine, and whether that was last started with its definition.
ALTER TABLE machines ADD COLUMN service TEXT;
ALTER TABLE machines ADD COLUMN is_deployed INTEGER NOT NULL DEFAULT 0;
-- Counts the times that a definition was stored. The positions below are its values.
ALTER TABLE machines ADD COLUMN last_position INTEGER NOT NULL DEFAULT 0;
-- The definition that was last put in place of those that processes were started with, and when.
ALTER TABLE machines ADD COLUMN override TEXT;
ALTER TABLE machines ADD COLUMN override_position INTEGER NOT NULL DEFAULT 0;
-- When an override was last meant for registered definitions too.
ALTER TABLE machines ADD COLUMN everywhere_position INTEGER NOT NULL DEFAULT 0;

-- When it was first stored, or last made the override.
ALTER TABLE definitions ADD COLUMN position INTEGER NOT NULL DEFAULT 0;
-- The level of the oldest release that understands it. Keys of a higher level are notes in it.
ALTER TABLE definitions ADD COLUMN needs INTEGER NOT NULL DEFAULT 1;

UPDATE definitions SET position = rowid;
UPDATE machines SET last_position = (SELECT coalesce(max(position), 0) FROM definitions WHERE machine = name);

-- How many kept events have found no instance in time.
ALTER TABLE machines ADD COLUMN expired_events INTEGER NOT NULL DEFAULT 0;
