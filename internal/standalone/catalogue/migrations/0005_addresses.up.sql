CREATE VIEW tenant_address AS SELECT * FROM lookup WHERE kind = 'tenant_address';
ALTER VIEW tenant_address ALTER kind SET DEFAULT 'tenant_address';
