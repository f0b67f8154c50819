-- The plain vocabularies. A name is unique whatever its case and accents.

CREATE TABLE acquisition_method (id uuid PRIMARY KEY, doc jsonb NOT NULL);
CREATE UNIQUE INDEX acquisition_method_name_key ON acquisition_method (quire.fold(doc->>'value'));

CREATE TABLE prefix (id uuid PRIMARY KEY, doc jsonb NOT NULL);
CREATE UNIQUE INDEX prefix_name_key ON prefix (quire.fold(doc->>'name'));

CREATE TABLE suffix (id uuid PRIMARY KEY, doc jsonb NOT NULL);
CREATE UNIQUE INDEX suffix_name_key ON suffix (quire.fold(doc->>'name'));

CREATE TABLE closure_reason (id uuid PRIMARY KEY, doc jsonb NOT NULL);
CREATE UNIQUE INDEX closure_reason_name_key ON closure_reason (quire.fold(doc->>'reason'));

CREATE TABLE order_template (id uuid PRIMARY KEY, doc jsonb NOT NULL);
CREATE UNIQUE INDEX order_template_name_key ON order_template (quire.fold(doc->>'templateName'));

CREATE TABLE template_category (id uuid PRIMARY KEY, doc jsonb NOT NULL);
CREATE UNIQUE INDEX template_category_name_key ON template_category (quire.fold(doc->>'name'));

CREATE TABLE unit (id uuid PRIMARY KEY, doc jsonb NOT NULL);
CREATE UNIQUE INDEX unit_name_key ON unit (quire.fold(doc->>'name'));

CREATE TABLE unit_membership (
    id      uuid PRIMARY KEY,
    doc     jsonb NOT NULL,
    user_id uuid NOT NULL GENERATED ALWAYS AS ((doc->>'userId')::uuid) STORED,
    unit_id uuid NOT NULL GENERATED ALWAYS AS ((doc->>'acquisitionsUnitId')::uuid) STORED
            CONSTRAINT unit_membership_unit_fkey REFERENCES unit
);
CREATE INDEX unit_membership_user ON unit_membership (user_id);
CREATE INDEX unit_membership_unit ON unit_membership (unit_id);

CREATE TABLE setting (id uuid PRIMARY KEY, doc jsonb NOT NULL);
CREATE UNIQUE INDEX setting_name_key ON setting (lower(doc->>'key'));

-- FOLIO's clients know these by their ids, so every tenant has them.

INSERT INTO acquisition_method (id, doc)
SELECT id::uuid, jsonb_build_object('id', id, 'value', name, 'source', 'System') FROM (VALUES
    ('796596c4-62b5-4b64-a2ce-524c747afaa2', 'Approval Plan'),
    ('041035ad-b2a4-4aa0-b6a5-234b88bf938c', 'Demand Driven Acquisitions (DDA)'),
    ('d2420b93-7b93-41b7-8b42-798f64cb6dd2', 'Depository'),
    ('aaa541f3-39d2-4887-ab8f-6ba12d08ca52', 'Evidence Based Acquisitions (EBA)'),
    ('8a33895e-2c69-4a98-ab48-b7ec1fa852d0', 'Exchange'),
    ('86d12634-b848-4968-adf0-5a95ce41c41b', 'Free'),
    ('0a4163a5-d225-4007-ad90-2fb41b73efab', 'Gift'),
    ('0c9b09c9-b94f-4702-aa63-a7f43617a225', 'Internal transfer'),
    ('5771a8a4-9323-49ee-9002-1b068d71ff42', 'Membership'),
    ('da6703b1-81fe-44af-927a-94f24d1ab8ee', 'Other'),
    ('df26d81b-9d63-4ff8-bf41-49bf75cfa70e', 'Purchase'),
    ('306489dd-0053-49ee-a068-c316444a8f55', 'Purchase At Vendor System'),
    ('d0d3811c-19f8-4c57-a462-958165cdbbea', 'Technical')
) AS system (id, name);

INSERT INTO closure_reason (id, doc)
SELECT id::uuid, jsonb_build_object('id', id, 'reason', name, 'source', 'System') FROM (VALUES
    ('fa4ab110-bf7c-4c1c-9014-fa3f95e1d07c', 'Cancelled'),
    ('cae85c3d-a839-420a-868d-283cedb1fd2f', 'Ceased'),
    ('27d10e3b-66cc-490b-bee6-7c1b2b07394c', 'Complete'),
    ('7c11e86e-4776-4f4f-9aa4-13e83b4ef44d', 'Duplication'),
    ('89389f7b-54e9-4b95-b5d0-f89c29b71147', 'Error'),
    ('22bddeeb-6cbe-45bd-b73d-7343e28c0626', 'Lack of funds'),
    ('8f11f23a-e101-4861-8df2-152da9ce4889', 'Lack of use'),
    ('a47051ec-7a4f-499f-9541-a5fc5deb2f41', 'Licensing terms (unacceptable)'),
    ('29936d21-93e4-4ab3-9ac4-2d11fa40e942', 'Low quality'),
    ('ebe73dd1-fa30-4c36-aad9-6c95ea5207ae', 'Merged with another title'),
    ('65a75ad7-fbbe-4139-9c69-79fbba805ce9', 'Split into other titles'),
    ('8ab21f8d-1343-4228-ac5c-2979ba99412b', 'Title is out of print'),
    ('af55e63f-10f9-4919-add9-6feaf7097a6c', 'Title received as a gift'),
    ('dcbb7f40-f2ae-4ad3-a367-27bff67ff6e6', 'Title won''t be published'),
    ('d17f9d15-4520-49ad-9ffa-123e7739ae53', 'Title won''t be published this year'),
    ('b72e8ea6-67b3-4238-9257-5d8e29b95694', 'Transferred to another publisher'),
    ('71a233f8-edac-4e8e-9600-d55222d64273', 'Unpreferred format'),
    ('71a83ae9-6af0-479e-b579-4904b24a3300', 'Unresponsive vendor')
) AS system (id, name);
