package dataimport

import (
	"bytes"
	"context"
	"encoding/gob"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"

	"quire/internal/dataimport/mapping"
	"quire/internal/formats/marc"
	"quire/tenant"
)

// A batch ends at either limit. It is what one transaction takes at most, and what an import holds in memory.
const (
	batchRecords = 1000
	batchBytes   = 2 << 20
)

// fileRecord is a record of an uploaded file, as it waits in the database.
type fileRecord struct {
	Position int
	Record   marc.Record
	// Row, if set, stands in the record's place.
	Row *mapping.Row
	// Key is the same when the record is sent again.
	Key string
	// Damage, if set, says why the record could not be read.
	Damage string
}

// title returns what staff know the record by, even if it cannot be mapped.
func (r fileRecord) title() string {
	if r.Row != nil {
		return fmt.Sprintf("%.500s", r.Row.Title())
	}
	for _, field := range r.Record.Fields {
		if field.Tag == "245" && len(field.Subfields) > 0 {
			at := max(slices.IndexFunc(field.Subfields, func(s marc.Subfield) bool { return s.Code == "a" }), 0)
			return strings.TrimRight(field.Subfields[at].Value, " /:;=")
		}
	}
	return ""
}

// storeBatches reads a file to its end, and returns the number of its records. It holds no connection while it reads.
func storeBatches(ctx context.Context, conn tenant.Conn, importID string, file *scan) (total int, err error) {
	for {
		data, count, err := encodeBatch(file, total)
		if err != nil || count == 0 {
			return total, err
		}
		total += count
		_, err = conn.Exec(ctx, `INSERT INTO {tenant}.import_batch (import_id, last_position, data) VALUES ($1, $2, $3)`, importID, total, data)
		if err != nil {
			return total, fmt.Errorf("store the file's records: %w", err)
		}
	}
}

// encodeBatch reads the batch that follows a number of records.
func encodeBatch(file *scan, before int) (data []byte, count int, err error) {
	var batch bytes.Buffer
	encoder := gob.NewEncoder(&batch)
	for ; count < batchRecords && batch.Len() < batchBytes; count++ {
		record, err := file.next()
		if errors.Is(err, io.EOF) {
			break
		}
		if err != nil {
			return nil, 0, err
		}
		record.Position = before + count + 1
		if err := encoder.Encode(record); err != nil {
			return nil, 0, fmt.Errorf("encode record %d: %w", record.Position, err)
		}
	}
	return batch.Bytes(), count, nil
}

// nextBatch returns the records that follow a position, up to the end of their batch.
func nextBatch(ctx context.Context, conn tenant.Conn, importID string, after int) ([]fileRecord, error) {
	var data []byte
	err := conn.Get(ctx, &data, `
		SELECT data FROM {tenant}.import_batch WHERE import_id = $1 AND last_position > $2 ORDER BY last_position LIMIT 1`, importID, after)
	if err != nil {
		return nil, fmt.Errorf("load the file's records after %d: %w", after, err)
	}
	var records []fileRecord
	for decoder := gob.NewDecoder(bytes.NewReader(data)); ; {
		var record fileRecord
		switch err := decoder.Decode(&record); {
		case errors.Is(err, io.EOF):
			return records, nil
		case err != nil:
			return nil, fmt.Errorf("decode the file's records after %d: %w", after, err)
		case record.Position > after:
			records = append(records, record)
		}
	}
}

// dropBatches deletes the batches that end at or before a position.
func dropBatches(ctx context.Context, conn tenant.Conn, importID string, upTo int) error {
	if _, err := conn.Exec(ctx, `DELETE FROM {tenant}.import_batch WHERE import_id = $1 AND last_position <= $2`, importID, upTo); err != nil {
		return fmt.Errorf("delete the file's records: %w", err)
	}
	return nil
}
