package switchover

import "crypto/sha256"

// Digest identifies a document by the text that PostgreSQL gives for it. It is empty for no document.
func Digest(doc []byte) []byte {
	if doc == nil {
		return []byte{}
	}
	sum := sha256.Sum256(doc)
	return sum[:]
}

// DigestOf returns SQL for the Digest of a jsonb column.
func DigestOf(column string) string {
	return `coalesce(sha256(convert_to(` + column + `::text, 'UTF8')), '')`
}
