-- A tenant has a row from the first `quire mirror on`. The state is 'switching' while that command or `off` is at work.
CREATE TABLE quire.mirror (
    tenant      text PRIMARY KEY REFERENCES quire.tenant ON DELETE CASCADE,
    state       text NOT NULL CHECK (state IN ('on', 'switching', 'off')),
    -- target identifies FOLIO's schema, so that a replica with other settings cannot write to another one.
    target      text NOT NULL DEFAULT '',
    -- batch counts the batches that have begun. Only the latest may record anything.
    batch       bigint NOT NULL DEFAULT 0,
    -- last_number is the order counter as FOLIO last got it.
    last_number bigint NOT NULL DEFAULT 0,
    -- retry_at is when the records that FOLIO's database has refused are tried again.
    retry_at    timestamptz NOT NULL DEFAULT 'infinity',
    written_at  timestamptz,
    error       text NOT NULL DEFAULT ''
);
