-- The rows of mod-orders-storage that Quire has copied or written, as they were then. The mirror changes no other row.
-- A digest is the SHA-256 of a document's text, and is empty where there is no document.
CREATE TABLE folio_row (
    kind           text NOT NULL,
    id             uuid NOT NULL,
    -- parent_id is the order or line that the record belongs to.
    parent_id      uuid,
    folio_digest   bytea NOT NULL,
    quire_digest   bytea NOT NULL DEFAULT '',
    -- pending_digest is what a write that may or may not have committed makes of FOLIO's row.
    pending_digest bytea,
    -- mirrored says that the mirror has dealt with the record since the last adoption.
    mirrored       boolean NOT NULL DEFAULT false,
    PRIMARY KEY (kind, id)
);

-- The records that the mirror has yet to look at. A row commits with the write that it tells of and is deleted by its
-- position, so the order of commits does not matter. Nothing else is unique, so no writer waits for another.
CREATE TABLE mirror_change (
    position  bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    kind      text NOT NULL,
    id        uuid NOT NULL,
    at        timestamptz NOT NULL DEFAULT clock_timestamp(),
    -- retried says that FOLIO's database has refused the record once.
    retried   boolean NOT NULL DEFAULT false,
    -- overwrite says that an operator has given up FOLIO's row.
    overwrite boolean NOT NULL DEFAULT false
);

-- The records that differ in FOLIO, and why the mirror leaves them so.
CREATE TABLE mirror_conflict (
    kind    text NOT NULL,
    id      uuid NOT NULL,
    cause   text NOT NULL,
    refused boolean NOT NULL,
    PRIMARY KEY (kind, id)
);

-- The triggers that call this exist only while the mirror is on. Their argument is the name of their table.
-- On a worker of Citus they run on a shard, and may write only to another shard, which has no defaults of its own.
CREATE FUNCTION note_mirror_change() RETURNS trigger LANGUAGE plpgsql SET search_path FROM CURRENT AS $$
BEGIN
    IF TG_TABLE_NAME = TG_ARGV[0] THEN
        INSERT INTO mirror_change (kind, id) SELECT TG_ARGV[0], id FROM changed;
    ELSE
        EXECUTE format('INSERT INTO %I (position, kind, id) SELECT nextval($1), $2, id FROM changed',
            (SELECT 'mirror_change_' || shardid FROM pg_dist_shard WHERE logicalrelid = 'mirror_change'::regclass))
        USING 'mirror_change_position_seq'::regclass, TG_ARGV[0];
    END IF;
    RETURN NULL;
END $$;

-- Each node of Citus counts in a range of its own. With this trigger the worker numbers all changes, so they keep their order.
CREATE FUNCTION number_mirror_change() RETURNS trigger LANGUAGE plpgsql SET search_path FROM CURRENT AS $$
BEGIN
    NEW.position := nextval('mirror_change_position_seq');
    RETURN NEW;
END $$;
