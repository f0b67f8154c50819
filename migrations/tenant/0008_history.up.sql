-- A row is one edit or deletion of an order, line or piece. A creation needs none: the record's metadata tell of it.
-- Rows outlive their record, so that an operator can see who deleted it.
CREATE TABLE history (
    record_id uuid NOT NULL,
    id        bigint GENERATED ALWAYS AS IDENTITY,
    kind      text NOT NULL,
    action    text NOT NULL,
    at        timestamptz NOT NULL,
    user_id   text NOT NULL,
    changes   json NOT NULL,
    PRIMARY KEY (record_id, id)
);
