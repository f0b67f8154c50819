CREATE TABLE consortium (
    id      uuid PRIMARY KEY,
    name    text NOT NULL,
    central text NOT NULL UNIQUE
);

-- One row for each tenant, in a consortium or not.
CREATE TABLE library (
    tenant        text PRIMARY KEY,
    name          text NOT NULL,
    code          text NOT NULL,
    consortium_id uuid REFERENCES consortium ON DELETE SET NULL
);
CREATE INDEX ON library (consortium_id);
ALTER TABLE consortium ADD FOREIGN KEY (central) REFERENCES library ON DELETE CASCADE;

CREATE TABLE account (
    id            uuid PRIMARY KEY,
    doc           jsonb NOT NULL,
    home          text NOT NULL REFERENCES library ON DELETE CASCADE,
    login         text NOT NULL,
    active        boolean GENERATED ALWAYS AS ((doc ->> 'active')::boolean) STORED,
    password_hash text NOT NULL DEFAULT '',
    -- Raising it ends every token issued before, even one whose login was still under way.
    generation    integer NOT NULL DEFAULT 1,
    CONSTRAINT account_login_key UNIQUE (home, login)
);

-- A user works in the tenants named here, the home tenant among them.
CREATE TABLE affiliation (
    id          uuid NOT NULL DEFAULT gen_random_uuid(),
    user_id     uuid NOT NULL REFERENCES account ON DELETE CASCADE,
    tenant      text NOT NULL REFERENCES library ON DELETE CASCADE,
    permissions text[] NOT NULL DEFAULT '{}',
    PRIMARY KEY (user_id, tenant)
);
CREATE INDEX ON affiliation (tenant);

-- Only a token's hash is kept, so a copy of the database logs nobody in.
CREATE TABLE token (
    hash       bytea PRIMARY KEY,
    kind       text NOT NULL CHECK (kind IN ('access', 'refresh')),
    session    uuid NOT NULL,
    user_id    uuid NOT NULL REFERENCES account ON DELETE CASCADE,
    generation integer NOT NULL,
    expires_at timestamptz NOT NULL
);
CREATE INDEX ON token (session);
CREATE INDEX ON token (user_id);

-- Failed logins of a name, whether or not a user has it. The empty address stands for all strangers.
CREATE TABLE login_attempt (
    name_hash bytea NOT NULL,
    address   text NOT NULL,
    failures  integer NOT NULL,
    last_at   timestamptz NOT NULL,
    PRIMARY KEY (name_hash, address)
);

-- The one key with which every replica signs module tokens.
CREATE TABLE signing_key (
    only_row boolean PRIMARY KEY DEFAULT true CHECK (only_row),
    key      bytea NOT NULL
);
INSERT INTO signing_key (key) VALUES (uuid_send(gen_random_uuid()) || uuid_send(gen_random_uuid()));
