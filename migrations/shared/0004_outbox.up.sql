-- A message waits here from the commit of the change that it tells of until Kafka has it.
-- Rows last for moments, so they are not worth compressing.
CREATE TABLE quire.outbox (
    id      bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    tenant  text NOT NULL,
    topic   text NOT NULL,
    key     bytea NOT NULL,
    headers text NOT NULL,
    value   bytea NOT NULL
) WITH (toast_tuple_target = 8160);

-- The one row names the replica that is sending. Two at once could reorder the messages of a key.
CREATE TABLE quire.outbox_relay (
    holder     uuid,
    expires_at timestamptz NOT NULL
);
INSERT INTO quire.outbox_relay VALUES (NULL, '-infinity');
