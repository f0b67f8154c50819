CREATE VIEW tenant_address AS SELECT * FROM lookup WHERE kind = 'tenant_address';
