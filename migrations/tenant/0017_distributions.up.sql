-- Named spreads of copies. A name is unique whatever its case and accents.
CREATE TABLE distribution (id uuid PRIMARY KEY, doc jsonb NOT NULL);
CREATE UNIQUE INDEX distribution_name_key ON distribution (quire.fold(doc->>'name'));
