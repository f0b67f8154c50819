DO $$
BEGIN
    IF current_setting('server_encoding') <> 'UTF8' THEN
        RAISE 'Quire needs a database with the encoding UTF8, not %', current_setting('server_encoding');
    END IF;
END $$;

CREATE TABLE tenant (
    id       text PRIMARY KEY,
    enabled  boolean NOT NULL DEFAULT false,
    -- The fingerprint of every migration set that was installed to the end, hooks included.
    migrated text[] NOT NULL DEFAULT '{}'
);

-- fold returns text in lower case without accents, whatever the database's locale.
--
-- It does not use the extension unaccent, whose rules differ between servers and turn some characters into
-- LIKE's wildcards. Latin, Greek and Cyrillic need no collation; other scripts use the first one that the server has.
DO $do$
DECLARE
    unicode name := coalesce((
        SELECT collname
        FROM unnest('{pg_c_utf8,und-x-icu,C.utf8,en_US.utf8,en_US.UTF-8}'::name[]) WITH ORDINALITY wanted (collname, rank)
        JOIN pg_collation USING (collname)
        WHERE collencoding IN (-1, pg_char_to_encoding('UTF8'))
        ORDER BY rank LIMIT 1), 'C');
BEGIN
    EXECUTE format($create$
        CREATE FUNCTION fold(t text) RETURNS text LANGUAGE plpgsql IMMUTABLE STRICT PARALLEL SAFE COST 20 AS $fold$
        BEGIN
            IF octet_length(t) = length(t) THEN
                RETURN lower(t COLLATE "C");
            END IF;
            t := regexp_replace(normalize(t, NFD) COLLATE "C", '[\u0300-\u036f\u1ab0-\u1aff\u1dc0-\u1dff\ufe20-\ufe2f]', '', 'g');
            t := translate(lower(t COLLATE %I), %L, %L);
            t := replace(replace(replace(replace(t, 'ß', 'ss'), 'æ', 'ae'), 'œ', 'oe'), 'þ', 'th');
            RETURN normalize(t, NFC);
        END $fold$
    $create$, unicode,
        'øłđðħŧıς' || CASE unicode WHEN 'C' THEN 'ØŁĐÐĦŦẞÆŒÞΑΒΓΔΕΖΗΘΙΚΛΜΝΞΟΠΡΣΤΥΦΧΨΩАБВГДЕЖЗИКЛМНОПРСТУФХЦЧШЩЪЫЬЭЮЯЂЄЅІЈЉЊЋЏҐ' ELSE '' END,
        'olddhtiσ' || CASE unicode WHEN 'C' THEN 'olddhtßæœþαβγδεζηθικλμνξοπρστυφχψωабвгдежзиклмнопрстуфхцчшщъыьэюяђєѕіјљњћџґ' ELSE '' END);
END $do$;
