-- Indexes for the selective searches of FOLIO's apps. Each expression must equal what internal/cql writes for
-- orders/store/tables.go; TestSelectiveSearchesUseAnIndex holds the two together.

CREATE INDEX purchase_order_number ON purchase_order (quire.lower_case(doc->>'poNumber'));
CREATE INDEX purchase_order_updated ON purchase_order (quire.sort_key(doc->'metadata'->>'updatedDate'), id);
-- The keyword search of orders also tries its text as the start of these two dates.
CREATE INDEX purchase_order_created ON purchase_order ((doc->'metadata'->>'createdDate') text_pattern_ops);
CREATE INDEX purchase_order_opened ON purchase_order ((doc->>'dateOrdered') text_pattern_ops);

CREATE INDEX po_line_number ON po_line (quire.lower_case(doc->>'poLineNumber'));
CREATE INDEX po_line_updated ON po_line (quire.sort_key(doc->'metadata'->>'updatedDate'), id);

CREATE INDEX title_sorted ON title (quire.sort_key(doc->>'title'), id);

-- Every search reads a GIN index's list of pending entries through, so the lists are kept short.
CREATE INDEX po_line_references ON po_line USING gin (quire.line_references(doc)) WITH (gin_pending_list_limit = 256);
CREATE INDEX po_line_product_ids ON po_line
    USING gin (quire.words(quire.fold((doc->'details'->>'productIds') || quire.isbn_forms(doc->'details'->'productIds'))))
    WITH (gin_pending_list_limit = 256);
CREATE INDEX title_words ON title USING gin (quire.words(quire.fold(doc->>'title'))) WITH (gin_pending_list_limit = 256);
CREATE INDEX title_product_ids ON title
    USING gin (quire.words(quire.lower_case(quire.pluck(doc->'productIds', 'productId') || quire.isbn_forms(doc->'productIds'))))
    WITH (gin_pending_list_limit = 256);
