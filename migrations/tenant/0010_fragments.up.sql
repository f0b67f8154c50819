-- These serve the searches for part of a text. Like those of 0003, each expression must equal what internal/cql writes.
DROP INDEX IF EXISTS purchase_order_number_parts, po_line_text;

CREATE INDEX purchase_order_number_parts ON purchase_order
    USING gin (quire.fragments(quire.order_text(doc))) WITH (gin_pending_list_limit = 256);
CREATE INDEX po_line_text ON po_line USING gin (quire.fragments(quire.line_text(doc))) WITH (gin_pending_list_limit = 256);
