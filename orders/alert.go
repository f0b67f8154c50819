package orders

import "quire/internal/wire"

// Alert asks a person to look at a line.
type Alert struct {
	ID       string         `json:"id" check:"uuid"`
	TypeID   string         `json:"alertTypeId" check:"required,uuid"`
	Context  string         `json:"context" check:"required"`
	Metadata *wire.Metadata `json:"metadata,omitempty" check:"readonly"`
}
