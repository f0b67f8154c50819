-- The functions that internal/cql writes into its SQL. None of them fails on any input.
-- Indexes are built on them: a migration that changes one must rebuild those indexes.

-- lower_case keeps accents. Beyond ASCII it uses a Unicode collation if the server has one.
DO $do$
BEGIN
    EXECUTE format($create$
        CREATE FUNCTION quire.lower_case(t text) RETURNS text LANGUAGE plpgsql IMMUTABLE STRICT PARALLEL SAFE COST 10 AS $body$
        BEGIN
            IF octet_length(t) = length(t) THEN
                RETURN lower(t COLLATE "C");
            END IF;
            RETURN translate(lower(normalize(t, NFC) COLLATE %I), 'ς', 'σ');
        END $body$
    $create$, coalesce((
        SELECT min(collname) FROM pg_collation
        WHERE collname IN ('C.utf8', 'und-x-icu') AND collencoding IN (-1, pg_char_to_encoding('UTF8'))), 'default'));
END $do$;

-- sort_key is short enough for a B-tree entry.
CREATE FUNCTION quire.sort_key(t text) RETURNS text LANGUAGE sql IMMUTABLE STRICT PARALLEL SAFE
RETURN left(quire.fold(t), 600);

-- pattern makes a LIKE pattern of a text in which the characters 1 and 2 stand for the masks * and ?.
CREATE FUNCTION quire.pattern(t text) RETURNS text LANGUAGE sql IMMUTABLE STRICT PARALLEL SAFE
RETURN translate(regexp_replace(t, '[\\%_]', '\\\&', 'g'), chr(1) || chr(2), '%_');

-- number is NULL for a text that is no number.
CREATE FUNCTION quire.number(t text) RETURNS numeric LANGUAGE plpgsql IMMUTABLE STRICT PARALLEL SAFE COST 10 AS $$
BEGIN
    IF length(t) <= 210 AND t ~ '^[+-]?([0-9]+(\.[0-9]*)?|\.[0-9]+)([eE][+-]?[0-9]{1,3})?$' THEN
        RETURN t::numeric;
    END IF;
    RETURN NULL;
END $$;

-- short_runs cuts each stretch without a space to 255 characters. PostgreSQL's word parser takes quadratic time on some.
CREATE FUNCTION quire.short_runs(t text) RETURNS text LANGUAGE plpgsql IMMUTABLE STRICT PARALLEL SAFE COST 10 AS $$
BEGIN
    RETURN CASE WHEN octet_length(t) <= 255 THEN t ELSE regexp_replace(t, '(?<![^ ])([^ ]{255})[^ ]+', '\1', 'g') END;
END $$;

-- words reads no more than is sure to fit in a tsvector. Like FOLIO, it takes & for a separator.
CREATE FUNCTION quire.words(t text) RETURNS tsvector LANGUAGE sql IMMUTABLE STRICT PARALLEL SAFE
RETURN to_tsvector('simple', replace(left(quire.short_runs(t), 50000), '&', ','));

-- word_query matches any of the lines of phrases. In a line, spaces part the words, and * ends a prefix.
--
-- It is declared unsafe to keep its searches from parallel plans. PostgreSQL expects an unknown word in up to 2% of a
-- table, and would spend longer starting workers than the index needs to find the few rows that have it.
CREATE FUNCTION quire.word_query(phrases text, adjacent boolean) RETURNS tsquery LANGUAGE plpgsql IMMUTABLE STRICT PARALLEL UNSAFE AS $$
DECLARE
    query text;
BEGIN
    SELECT to_tsquery('simple', string_agg(every_word, '|')) INTO query
    FROM string_to_table(translate(phrases, '&''\', ',,,'), chr(10)) AS phrase, LATERAL (
        SELECT string_agg('''' || left(rtrim(word, '*'), 255) || CASE WHEN word LIKE '%*' THEN ''':*' ELSE '''' END, '&') AS every_word
        FROM string_to_table(phrase, ' ') AS word WHERE rtrim(word, '*') <> '') AS quoted;
    -- Joined with <-> from the start, a word that is all punctuation would leave a gap.
    RETURN CASE WHEN adjacent THEN replace(query, ' & ', ' <-> ') ELSE query END::tsquery;
END $$;

-- uuids finds every UUID in a text. Most are whole strings of JSON, and those are spared the slow regular expression.
CREATE FUNCTION quire.uuids(t text) RETURNS uuid[] LANGUAGE plpgsql IMMUTABLE STRICT PARALLEL SAFE COST 100 AS $$
DECLARE
    part text COLLATE "C";
    ids  uuid[] := '{}';
BEGIN
    FOREACH part IN ARRAY string_to_array(t COLLATE "C", '"') LOOP
        CONTINUE WHEN octet_length(part) < 36;
        IF part LIKE '________-____-____-____-____________' AND octet_length(replace(part, '-', '')) = 32
            AND btrim(convert_to(part, 'UTF8'), '0123456789abcdef-') = '' THEN
            ids := ids || part::uuid;
        ELSE
            ids := ids || ARRAY(SELECT hit[1]::uuid FROM regexp_matches(part,
                '[0-9a-fA-F]{8}-[0-9a-fA-F]{4}-[0-9a-fA-F]{4}-[0-9a-fA-F]{4}-[0-9a-fA-F]{12}', 'g') AS hit);
        END IF;
    END LOOP;
    RETURN ids;
END $$;

CREATE FUNCTION quire.as_array(value jsonb) RETURNS jsonb LANGUAGE sql IMMUTABLE PARALLEL SAFE
RETURN CASE jsonb_typeof(value) WHEN 'array' THEN value ELSE '[]' END;

-- pluck joins one field of an array's elements with spaces. It is NULL if none has the field.
CREATE FUNCTION quire.pluck(elements jsonb, field text) RETURNS text LANGUAGE plpgsql IMMUTABLE STRICT PARALLEL SAFE COST 20 AS $$
DECLARE
    joined text;
BEGIN
    FOR i IN 0 .. jsonb_array_length(quire.as_array(elements)) - 1 LOOP
        joined := coalesce(joined || ' ' || (elements->i->>field), joined, elements->i->>field);
    END LOOP;
    RETURN joined;
END $$;

-- isbn_check_digit completes nine digits to an ISBN-10, or twelve to an ISBN-13.
CREATE FUNCTION quire.isbn_check_digit(digits text) RETURNS text LANGUAGE plpgsql IMMUTABLE STRICT PARALLEL SAFE AS $$
DECLARE
    short boolean := length(digits) = 9;
    total integer := 0;
BEGIN
    FOR i IN 1 .. length(digits) LOOP
        total := total + (ascii(substr(digits, i, 1)) - 48) * CASE WHEN short THEN i ELSE 3 - i % 2 * 2 END;
    END LOOP;
    RETURN substr('0123456789X', 1 + CASE WHEN short THEN total % 11 ELSE (10 - total % 10) % 10 END, 1);
END $$;

-- isbn_forms lists, each after a space, the ISBNs among product ids: without hyphens and, if valid, in the other length.
CREATE FUNCTION quire.isbn_forms(product_ids jsonb) RETURNS text LANGUAGE plpgsql IMMUTABLE PARALLEL SAFE COST 100 AS $$
DECLARE
    forms text := '';
    isbn  text;
    other text;
BEGIN
    FOR i IN 0 .. jsonb_array_length(quire.as_array(product_ids)) - 1 LOOP
        isbn := substring(translate(product_ids->i->>'productId', 'x- ', 'X') FROM '^(?:97[89][0-9]{10}|[0-9]{9}[0-9X])(?![0-9])');
        CONTINUE WHEN isbn IS NULL;
        other := CASE WHEN right(isbn, 1) <> quire.isbn_check_digit(left(isbn, -1)) THEN NULL
                      WHEN length(isbn) = 10 THEN '978' || left(isbn, 9)
                      WHEN isbn LIKE '978%' THEN substr(isbn, 4, 9) END;
        forms := forms || ' ' || isbn || coalesce(' ' || other || quire.isbn_check_digit(other), '');
    END LOOP;
    RETURN forms;
END $$;

-- line_references holds the funds, expense classes, locations, holdings and donors that an order line names.
CREATE FUNCTION quire.line_references(line jsonb) RETURNS uuid[] LANGUAGE plpgsql IMMUTABLE STRICT PARALLEL SAFE COST 200 AS $$
BEGIN
    RETURN quire.uuids(concat_ws(' ', line->>'fundDistribution', line->>'locations', line->>'searchLocationIds',
        line->>'donorOrganizationIds'));
END $$;
