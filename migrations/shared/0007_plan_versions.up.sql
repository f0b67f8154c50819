ALTER TABLE quire.plan
    -- version is that of the journal in doc. A binary takes on only the plans whose version it knows.
    ADD version integer NOT NULL DEFAULT 1,
    -- cause says why the last run failed, or is empty.
    ADD cause   text NOT NULL DEFAULT '',
    ADD started timestamptz NOT NULL DEFAULT now();
