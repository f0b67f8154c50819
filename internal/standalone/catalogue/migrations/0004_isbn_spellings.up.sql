-- isbns lists an instance's ISBNs without their label, dashes and qualifiers. Digits that follow a whole ISBN, as in
-- "0140449132 2 v.", may or may not belong to it, so both readings are listed.
CREATE OR REPLACE FUNCTION isbns(instance jsonb) RETURNS text LANGUAGE plpgsql IMMUTABLE STRICT PARALLEL SAFE AS $$
DECLARE
    joined text;
    digits text;
BEGIN
    FOR i IN 0 .. jsonb_array_length(instance -> 'identifiers') - 1 LOOP
        CONTINUE WHEN instance -> 'identifiers' -> i ->> 'identifierTypeId' <> '8261054f-be78-422d-bd51-4ed9f33c3422';
        digits := regexp_replace(instance -> 'identifiers' -> i ->> 'value', '(?i)^\s*ISBN(-1[03]\M)?:?|[-\s\u00a0\u2010-\u2015]', '', 'g');
        digits := substring(digits FROM '^[0-9]+[Xx]?');
        joined := concat_ws(' ', joined, digits, nullif(left(digits, CASE WHEN digits ~ '^97[89][0-9]{10}' THEN 13 ELSE 10 END), digits));
    END LOOP;
    RETURN joined;
END $$;

-- The indexed words follow from isbns. Those of plainly written ISBNs stay as they are.
UPDATE instance SET doc = doc WHERE EXISTS (
    SELECT FROM jsonb_array_elements(doc -> 'identifiers') identifier
    WHERE identifier ->> 'identifierTypeId' = '8261054f-be78-422d-bd51-4ed9f33c3422'
        AND replace(identifier ->> 'value', '-', '') !~ '^(97[89][0-9]{10}|[0-9]{9}[0-9Xx])( \(.*)?$');
