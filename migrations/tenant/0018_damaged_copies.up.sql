-- A library may have given a type of its own the same name.
INSERT INTO alert_type (id, doc)
SELECT id::uuid, jsonb_build_object('id', id, 'source', 'System',
    'description', 'A library has marked a copy as damaged.',
    'name', name || CASE WHEN EXISTS (SELECT FROM alert_type WHERE quire.fold(doc->>'name') = quire.fold(name)) THEN ' (built in)' ELSE '' END)
FROM (VALUES ('a1e47000-0000-4000-8000-000000000007', 'Damaged copy')) AS system (id, name)
WHERE clock_timestamp() IS NOT NULL; -- See tenant.ThroughCoordinator.
