-- A search for part of a text looks up its fragments: runs of five characters, or fewer at the end of a word. Trigrams
-- would be simpler, but most of them are common, so that even a rare word costs time in proportion to the table.
-- Indexes are built on these functions: a migration that changes one must rebuild those indexes.

-- is_scaffolding reports whether a word, or part of one, stands in the JSON text of nearly every line. Such words would
-- be half of the index and rule nothing out, so neither the index nor its queries use them.
CREATE FUNCTION quire.is_scaffolding(word text) RETURNS boolean LANGUAGE sql IMMUTABLE STRICT PARALLEL SAFE
RETURN strpos('[{"contributor": "contributornametypeid": "2b94c631-fca9-4892-a730-03ee529ffe2a"}, '
    '"2b94c631-fca9-4892-a730-03ee529ffe2a"}] [{"refnumber": "refnumbertype": "vendordetailssource":', word COLLATE "C") > 0;

-- fragments lists those of a folded text that have three bytes or more. A text that would take too long gets the
-- single entry ' ', which every query accepts.
CREATE FUNCTION quire.fragments(t text) RETURNS tsvector LANGUAGE plpgsql IMMUTABLE STRICT PARALLEL SAFE COST 1000 AS $$
BEGIN
    IF octet_length(t) > 50000 OR quire.short_runs(t) <> t THEN
        RETURN array_to_tsvector('{" "}');
    END IF;
    RETURN array_to_tsvector(ARRAY(
        SELECT substr(word, generate_series(1, least(length(word), octet_length(word) - 2)), 5)
        FROM unnest(string_to_array(t COLLATE "C", ' ')) AS word WHERE NOT quire.is_scaffolding(word)));
END $$;

-- fragment_query matches the fragments of every text that holds a folded needle, in which the character 1 stands for
-- any run. It is NULL if the needle has no fragment to look up.
CREATE FUNCTION quire.fragment_query(needle text) RETURNS tsquery LANGUAGE plpgsql IMMUTABLE STRICT PARALLEL SAFE AS $$
DECLARE
    terms text;
BEGIN
    -- Each term makes the index's work for all the others harder, and twenty are enough to single a text out.
    SELECT string_agg(term, ' & ') INTO terms FROM (
        SELECT array_to_tsvector(ARRAY[substr(word, start, 5)])::text || CASE WHEN length(word) < 5 AND word = part THEN ':*' ELSE '' END AS term
        FROM unnest(string_to_array(replace(needle COLLATE "C", ' ', ' ' || chr(1)), chr(1))) AS part, rtrim(part) AS word,
            generate_series(1, least(greatest(length(word) - 4, 1), 20)) AS start
        WHERE octet_length(word) >= 3 AND NOT quire.is_scaffolding(word)
        ORDER BY start, length(word) DESC LIMIT 20) AS chosen;
    RETURN terms || $q$ | ' '$q$;
END $$;

-- fragment_queries has one query for each needle. It is NULL if any needle has none.
-- Like word_query, it is declared unsafe to keep its searches from parallel plans.
CREATE FUNCTION quire.fragment_queries(VARIADIC needles text[]) RETURNS tsquery[] LANGUAGE plpgsql IMMUTABLE STRICT PARALLEL UNSAFE AS $$
DECLARE
    queries tsquery[];
BEGIN
    FOR i IN 1 .. cardinality(needles) LOOP
        queries[i] := quire.fragment_query(needles[i]);
        IF queries[i] IS NULL THEN
            RETURN NULL;
        END IF;
    END LOOP;
    RETURN queries;
END $$;

-- order_text and line_text hold what the keyword searches look through, apart from dates and product ids.
CREATE FUNCTION quire.order_text(purchase_order jsonb) RETURNS text LANGUAGE plpgsql IMMUTABLE STRICT PARALLEL SAFE COST 50 AS $$
BEGIN
    RETURN quire.fold(concat_ws(' ', purchase_order->>'poNumber', purchase_order->>'customFields'));
END $$;

CREATE OR REPLACE FUNCTION quire.line_text(line jsonb) RETURNS text LANGUAGE plpgsql IMMUTABLE STRICT PARALLEL SAFE COST 100 AS $$
BEGIN
    RETURN quire.fold(concat_ws(' ', line->>'titleOrPackage', line->>'poLineNumber', line->>'contributors',
        line->>'publisher', line->>'requester', line->>'selector', line->>'donor', line->'physical'->>'volumes',
        line->'vendorDetail'->>'vendorAccount', line->'vendorDetail'->>'referenceNumbers', line->>'customFields'));
END $$;
