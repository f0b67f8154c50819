package wire

import "github.com/google/uuid"

// IsUUID reports whether s is a UUID in its usual spelling, in either case.
func IsUUID(s string) bool { return len(s) == 36 && uuid.Validate(s) == nil }

// NewID returns the id for a new record.
func NewID() string { return uuid.NewString() }
