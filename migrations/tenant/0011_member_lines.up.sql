-- The lines that are a member's business, because it has a location on them or else only a piece. A member's lists
-- start from this narrow table, whose statistics also tell PostgreSQL how large a share the member has.
CREATE TABLE member_line (tenant_id text NOT NULL, line_id uuid NOT NULL, order_id uuid NOT NULL, located boolean NOT NULL);

-- What member_line must hold.
CREATE VIEW member_line_source AS
SELECT member.tenant_id, line.id AS line_id, line.order_id, member.located
FROM po_line AS line, LATERAL (
    SELECT tenant_id, bool_or(located) AS located FROM (
        SELECT location->>'tenantId', true FROM jsonb_array_elements(quire.as_array(line.doc->'locations')) AS location
        UNION ALL
        SELECT tenant_id, false FROM piece WHERE line_id = line.id) AS place (tenant_id, located)
    WHERE tenant_id IS NOT NULL GROUP BY tenant_id) AS member;

INSERT INTO member_line SELECT * FROM member_line_source;
ALTER TABLE member_line ADD PRIMARY KEY (line_id, tenant_id) INCLUDE (located), ADD FOREIGN KEY (line_id) REFERENCES po_line ON DELETE CASCADE;
CREATE INDEX member_line_tenant ON member_line (tenant_id, order_id) INCLUDE (line_id, located);

-- It is looked up once for each of many holdings, and each look-up reads the pending entries through.
ALTER INDEX po_line_locations SET (gin_pending_list_limit = 256);
