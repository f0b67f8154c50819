-- What `quire adopt` has copied, so that another run can tell who has changed it since. A row stands for one record of
-- a vocabulary, or for an order with all that belongs to it.
CREATE TABLE adopted (
    kind          text NOT NULL,
    id            uuid NOT NULL,
    source_digest text NOT NULL,
    quire_digest  text NOT NULL,
    -- incomplete says that a line lost its link to a package, which a later run may find.
    incomplete    boolean NOT NULL DEFAULT false,
    adopted_at    timestamptz NOT NULL DEFAULT now(),
    PRIMARY KEY (kind, id)
);
