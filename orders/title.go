package orders

import (
	"cmp"
	"slices"
	"strings"

	"quire/internal/problem"
	"quire/internal/wire"
)

// Title is a work that a line orders. A package line has any number of them, any other line exactly one.
type Title struct {
	ID          string `json:"id" check:"uuid"`
	LineID      string `json:"poLineId" check:"required,uuid"`
	Title       string `json:"title" check:"required"`
	InstanceID  string `json:"instanceId,omitempty" check:"uuid"`
	ContainerID string `json:"containerId,omitempty" check:"uuid,extended"`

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

// Join gives a new title what it takes from its package and that package's order, unless it brings its own.
func (t *Title) Join(line *Line, order *Order) {
	t.ID = cmp.Or(t.ID, wire.NewID())
	if !t.ClaimingActive && (line.ClaimingActive || t.ClaimingInterval == nil) {
		t.ClaimingActive, t.ClaimingInterval = line.ClaimingActive, line.ClaimingInterval
	}
	if len(t.UnitIDs) == 0 {
		t.UnitIDs = slices.Clone(order.UnitIDs)
	}
}

// Inherit gives a title that a client sent what the server owns of the stored one, and the extended fields that it left out.
func (t *Title) Inherit(stored *Title) {
	t.ID, t.Metadata = stored.ID, stored.Metadata
	t.PackageName, t.LineNumber = stored.PackageName, stored.LineNumber
	t.ReceivingNote, t.ExpectedReceiptDate = stored.ReceivingNote, stored.ExpectedReceiptDate
	// A copy that was read before some pieces were made must not hand their numbers out again.
	t.NextSequenceNumber = max(t.NextSequenceNumber, stored.NextSequenceNumber)
	sent := t.ContainerID
	wire.KeepExtended(t, stored)
	if t.InstanceID != "" {
		t.ContainerID = sent // An instance replaces the container.
	}
}

// Check returns what is wrong with a title that a client sent, its ISBNs aside. A fault that the stored title has too is let pass.
func (t *Title) Check(stored Title) problem.List {
	faults := slices.Concat(checkClaiming(t.ClaimingActive, t.ClaimingInterval), checkOneSubject(t.InstanceID, t.ContainerID))
	date := wire.Value(t.PublishedDate)
	if strings.TrimSpace(date) != "" && Year(&date) == nil && date != wire.Value(stored.PublishedDate) {
		faults.Add(problem.Invalid("invalidPublishedDate", "The publishedDate %q has no year of four digits", date).With("publishedDate", date))
	}
	return faults
}

// CheckISBNs refuses the title's invalid ISBNs, except those among the product ids that are known already.
func (t *Title) CheckISBNs(known []ProductID) (faults problem.List) {
	for _, value := range InvalidISBNs(t.ProductIDs) {
		if !slices.ContainsFunc(known, func(product ProductID) bool { return strings.TrimSpace(product.Value) == value }) {
			faults.Add(problem.Invalid("invalidISBN", "%q is not a valid ISBN", value).With("isbn", value))
		}
	}
	return faults
}

// Normalize puts the title's ISBNs and year in the form in which they are stored.
func (t *Title) Normalize() {
	t.ProductIDs, t.PublishedDate = NormalizeISBNs(t.ProductIDs), Year(t.PublishedDate)
}

func checkOneSubject(instanceID, containerID string) problem.List {
	if instanceID != "" && containerID != "" {
		return problem.List{problem.Invalid("instanceAndContainerNotAllowed", "A title cannot have both an instanceId and a containerId")}
	}
	return nil
}
