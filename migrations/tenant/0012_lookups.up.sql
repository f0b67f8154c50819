-- Look-ups by a value that few records share. A pending line and a new piece have none, and so cost nothing here.
CREATE INDEX po_line_instance ON po_line (quire.fold(doc->>'instanceId')) WHERE quire.fold(doc->>'instanceId') <> '';
CREATE INDEX piece_bound_item ON piece ((doc->>'bindItemId')) WHERE doc->>'bindItemId' <> '';
-- A barcode may be too long for a B-tree.
CREATE INDEX piece_barcode ON piece USING hash (quire.fold(doc->>'barcode')) WHERE quire.fold(doc->>'barcode') <> '';
