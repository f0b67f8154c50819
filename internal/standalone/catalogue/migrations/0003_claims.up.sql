-- Every vendor has one claim integration, whose jobs are kept as a record of what was claimed.
CREATE VIEW export_config AS
SELECT id, jsonb_build_object(
    'id', id, 'type', 'CLAIMS', 'configName', 'CLAIMS_' || id,
    'exportTypeSpecificParameters', jsonb_build_object('vendorEdiOrdersExportConfig', jsonb_build_object('vendorId', id))
) AS doc
FROM organization WHERE doc -> 'isVendor' = 'true';

CREATE TABLE export_job (
    id  uuid PRIMARY KEY,
    doc jsonb NOT NULL
);
