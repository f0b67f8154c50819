package orders

import "quire/internal/wire"

// Title is a work that a line orders. A package line has any number of them, any other line exactly one.
type Title struct {
	ID          string `json:"id" check:"uuid"`
	LineID      string `json:"poLineId" check:"required,uuid"`
	Title       string `json:"title" check:"required"`
	InstanceID  string `json:"instanceId,omitempty" check:"uuid"`
	ContainerID string `json:"containerId,omitempty" check:"uuid"`

	ProductIDs           []ProductID   `json:"productIds"`
	Contributors         []Contributor `json:"contributors"`
	Publisher            *string       `json:"publisher,omitempty"`
	PublishedDate        *string       `json:"publishedDate,omitempty" check:"loose"`
	Edition              *string       `json:"edition,omitempty" check:"loose"`
	SubscriptionFrom     wire.Time     `json:"subscriptionFrom,omitzero"`
	SubscriptionTo       wire.Time     `json:"subscriptionTo,omitzero"`
	SubscriptionInterval *int          `json:"subscriptionInterval,omitempty"`

	PackageName         *string   `json:"packageName,omitempty"`
	LineNumber          string    `json:"poLineNumber,omitempty" pattern:"^[a-zA-Z0-9]{1,22}-[0-9]{1,3}$"`
	ReceivingNote       *string   `json:"receivingNote,omitempty"`
	ExpectedReceiptDate wire.Time `json:"expectedReceiptDate,omitzero"`

	ClaimingActive     bool     `json:"claimingActive"`
	ClaimingInterval   *int     `json:"claimingInterval,omitempty"`
	IsAcknowledged     bool     `json:"isAcknowledged"`
	NextSequenceNumber int      `json:"nextSequenceNumber" check:"min=1" default:"1"`
	BindItemIDs        []string `json:"bindItemIds" check:"uuid"`
	UnitIDs            []string `json:"acqUnitIds" check:"uuid"`

	Metadata *wire.Metadata `json:"metadata,omitempty" check:"readonly"`
}
