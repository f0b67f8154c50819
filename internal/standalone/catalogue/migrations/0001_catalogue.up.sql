-- The small kinds of record share one table, and each has a view of its own.
CREATE TABLE lookup (
    id   uuid PRIMARY KEY,
    doc  jsonb NOT NULL,
    kind text NOT NULL
);
CREATE UNIQUE INDEX lookup_name_key ON lookup (kind, quire.fold(doc ->> 'name')) WHERE kind NOT IN ('organization', 'tag');
CREATE UNIQUE INDEX lookup_code_key ON lookup (kind, quire.fold(doc ->> 'code'));
CREATE UNIQUE INDEX lookup_label_key ON lookup (kind, (doc ->> 'label')) WHERE kind = 'tag';

DO $$
DECLARE
    name text;
BEGIN
    FOREACH name IN ARRAY ARRAY['location', 'material_type', 'loan_type', 'identifier_type', 'contributor_name_type',
        'instance_type', 'instance_status', 'holdings_records_source', 'organization', 'tag', 'locale']
    LOOP
        EXECUTE format('CREATE VIEW %1$I AS SELECT * FROM lookup WHERE kind = %1$L', name);
        EXECUTE format('ALTER VIEW %1$I ALTER kind SET DEFAULT %1$L', name);
    END LOOP;
END $$;

CREATE SEQUENCE instance_hrid;
CREATE SEQUENCE holdings_record_hrid;
CREATE SEQUENCE item_hrid;

-- isbns lists an instance's ISBNs without their hyphens and qualifiers.
CREATE FUNCTION isbns(instance jsonb) RETURNS text LANGUAGE plpgsql IMMUTABLE STRICT PARALLEL SAFE AS $$
DECLARE
    joined text;
BEGIN
    FOR i IN 0 .. jsonb_array_length(instance -> 'identifiers') - 1 LOOP
        CONTINUE WHEN instance -> 'identifiers' -> i ->> 'identifierTypeId' <> '8261054f-be78-422d-bd51-4ed9f33c3422';
        joined := concat_ws(' ', joined, translate(substring(instance -> 'identifiers' -> i ->> 'value' FROM '^[0-9 -]+[Xx]?'), '- ', ''));
    END LOOP;
    RETURN joined;
END $$;

CREATE TABLE instance (
    id               uuid PRIMARY KEY,
    doc              jsonb NOT NULL,
    instance_type_id uuid GENERATED ALWAYS AS ((doc ->> 'instanceTypeId')::uuid) STORED NOT NULL REFERENCES lookup,
    -- One index finds the candidates of a search by title, identifier or ISBN.
    words            tsvector GENERATED ALWAYS AS (quire.words(quire.fold(doc ->> 'title'))
        || quire.words(quire.fold((doc ->> 'identifiers') || ' ' || coalesce(isbns(doc), '')))) STORED
);
CREATE INDEX ON instance USING gin (words) WITH (gin_pending_list_limit = 256);

CREATE TABLE holdings_record (
    id                    uuid PRIMARY KEY,
    doc                   jsonb NOT NULL,
    instance_id           uuid GENERATED ALWAYS AS ((doc ->> 'instanceId')::uuid) STORED NOT NULL REFERENCES instance,
    source_id             uuid GENERATED ALWAYS AS ((doc ->> 'sourceId')::uuid) STORED NOT NULL REFERENCES lookup,
    permanent_location_id uuid GENERATED ALWAYS AS ((doc ->> 'permanentLocationId')::uuid) STORED NOT NULL REFERENCES lookup,
    temporary_location_id uuid GENERATED ALWAYS AS ((doc ->> 'temporaryLocationId')::uuid) STORED REFERENCES lookup
);
CREATE INDEX ON holdings_record (instance_id);

CREATE TABLE item (
    id                     uuid PRIMARY KEY,
    doc                    jsonb NOT NULL,
    holdings_record_id     uuid GENERATED ALWAYS AS ((doc ->> 'holdingsRecordId')::uuid) STORED NOT NULL REFERENCES holdings_record,
    material_type_id       uuid GENERATED ALWAYS AS ((doc ->> 'materialTypeId')::uuid) STORED NOT NULL REFERENCES lookup,
    permanent_loan_type_id uuid GENERATED ALWAYS AS ((doc ->> 'permanentLoanTypeId')::uuid) STORED NOT NULL REFERENCES lookup,
    temporary_loan_type_id uuid GENERATED ALWAYS AS ((doc ->> 'temporaryLoanTypeId')::uuid) STORED REFERENCES lookup,
    permanent_location_id  uuid GENERATED ALWAYS AS ((doc ->> 'permanentLocationId')::uuid) STORED REFERENCES lookup,
    temporary_location_id  uuid GENERATED ALWAYS AS ((doc ->> 'temporaryLocationId')::uuid) STORED REFERENCES lookup
);
CREATE INDEX ON item (holdings_record_id);
CREATE UNIQUE INDEX item_barcode_key ON item (quire.fold(doc ->> 'barcode'));
CREATE INDEX ON item (quire.fold(doc ->> 'purchaseOrderLineIdentifier'));
