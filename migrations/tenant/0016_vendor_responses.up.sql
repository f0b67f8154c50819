-- A library may have given a type of its own the same name.
INSERT INTO alert_type (id, doc)
SELECT id::uuid, jsonb_build_object('id', id, 'source', 'System',
    'description', 'The vendor has refused or cancelled copies, or names another price.',
    'name', name || CASE WHEN EXISTS (SELECT FROM alert_type WHERE quire.fold(doc->>'name') = quire.fold(name)) THEN ' (built in)' ELSE '' END)
FROM (VALUES ('a1e47000-0000-4000-8000-000000000006', 'Vendor response')) AS system (id, name)
WHERE clock_timestamp() IS NOT NULL; -- See tenant.ThroughCoordinator.

-- The answers of vendors that have been applied to a line, so that a file which comes again changes nothing.
CREATE TABLE vendor_answer (
    id      uuid PRIMARY KEY,
    line_id uuid NOT NULL REFERENCES po_line ON DELETE CASCADE
);
CREATE INDEX vendor_answer_line ON vendor_answer (line_id);
