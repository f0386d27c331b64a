-- The catalog's part of version 2.

-- Every statement of 0.1.0 that writes to the catalog names this column, and so fails from now on.
ALTER TABLE machines RENAME COLUMN handler TO handler_rank;
