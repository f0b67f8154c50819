-- enabled_at is when the tenant last became Quire's. Older messages in Kafka were meant for another module.
ALTER TABLE quire.tenant ADD enabled_at timestamptz NOT NULL DEFAULT now();
