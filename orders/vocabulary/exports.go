package vocabulary

import (
	"quire/internal/db/cql"
	"quire/internal/wire"
)

// Export records that a job sent lines to their vendor.
type Export struct {
	ID         string    `json:"id" check:"uuid"`
	JobID      string    `json:"exportJobId" check:"required,uuid"`
	JobName    string    `json:"jobName,omitempty" check:"loose"`
	JobStatus  string    `json:"jobStatus,omitempty"`
	Type       string    `json:"exportType" check:"required"`
	Method     string    `json:"exportMethod,omitempty"`
	FileName   string    `json:"exportFileName,omitempty"`
	VendorID   string    `json:"vendorId,omitempty" check:"uuid"`
	VendorName string    `json:"vendorName,omitempty"`
	Date       wire.Time `json:"exportDate" check:"required"`
	LineIDs    []string  `json:"exportedPoLineIds" check:"uuid"`
}

// Exports returns the store of the export history.
func Exports() Store[Export] {
	s := named("export_history", "export", "exportJobId", func(e *Export) *string { return &e.ID })
	s.Exact = []string{"exportJobId", "exportDate"}
	s.Prefilters = []cql.Prefilter{{Kind: cql.UUIDs, SQL: `quire.uuids(doc->>'exportedPoLineIds')`, Indexes: []string{"exportedPoLineIds"}}}
	return s
}
