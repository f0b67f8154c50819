package orders

import (
	"regexp"
	"slices"

	"quire/internal/problem"
	"quire/internal/wire"
)

// SyncTitles keeps the one title of each line that is not a package in step with it.
func (d *Dossier) SyncTitles() error {
	titles := d.TitlesByLine()
	for _, line := range d.LineChanges() {
		own := titles[line.After.ID]
		if line.After.InstanceID != "" {
			// Opening gives a line an instance, which takes the place of a container.
			line.After.ContainerID = ""
		}
		switch {
		case line.After.IsPackage:
		case len(own) > 1:
			return line.After.Blame(problem.BadRequest("multipleNonPackageTitles",
				"A line that is not a package has one title, but this one has %d", len(own)))
		case len(own) == 1:
			own[0].follow(line)
		default:
			d.Titles = append(d.Titles, line.After.NewTitle(d.Order))
		}
	}
	return nil
}

// NewTitle returns the title that a line which is not a package starts with.
func (l *Line) NewTitle(order *Order) *Title {
	title := titleOf(l)
	title.ID, title.NextSequenceNumber = wire.NewID(), 1
	title.UnitIDs, title.IsAcknowledged = slices.Clone(order.UnitIDs), wire.Value(l.Details).IsAcknowledged
	return title
}

// titleOf returns the fields that a title takes from its line.
func titleOf(line *Line) *Title {
	details := wire.Value(line.Details)
	return &Title{
		LineID: line.ID, LineNumber: line.Number, Title: line.TitleOrPackage, InstanceID: line.InstanceID, ContainerID: line.ContainerID,
		ProductIDs: NormalizeISBNs(details.ProductIDs), Contributors: line.Contributors,
		Publisher: line.Publisher, PublishedDate: Year(line.PublicationDate), Edition: line.Edition,
		SubscriptionFrom: details.SubscriptionFrom, SubscriptionTo: details.SubscriptionTo, SubscriptionInterval: details.SubscriptionInterval,
		ReceivingNote: details.ReceivingNote, ExpectedReceiptDate: wire.Value(line.Physical).ExpectedReceiptDate,
		ClaimingActive: line.ClaimingActive, ClaimingInterval: line.ClaimingInterval,
	}
}

// follow copies what changed on the line, so that what was edited on the title itself survives other saves.
func (t *Title) follow(line Change[Line]) {
	was := &Title{}
	switch {
	case line.Before == nil:
	case !line.Before.IsPackage:
		was = titleOf(line.Before)
	case line.After.InstanceID == "":
		// A package that becomes a plain line keeps the instance or container of its one title.
		line.After.InstanceID, line.After.ContainerID = t.InstanceID, t.ContainerID
	}
	now := titleOf(line.After)
	t.LineNumber, t.InstanceID, t.ContainerID = now.LineNumber, now.InstanceID, now.ContainerID
	copyIfChanged(&t.Title, was.Title, now.Title)
	copyIfChanged(&t.ProductIDs, was.ProductIDs, now.ProductIDs)
	copyIfChanged(&t.Contributors, was.Contributors, now.Contributors)
	copyIfChanged(&t.Publisher, was.Publisher, now.Publisher)
	copyIfChanged(&t.PublishedDate, was.PublishedDate, now.PublishedDate)
	copyIfChanged(&t.Edition, was.Edition, now.Edition)
	copyIfChanged(&t.SubscriptionFrom, was.SubscriptionFrom, now.SubscriptionFrom)
	copyIfChanged(&t.SubscriptionTo, was.SubscriptionTo, now.SubscriptionTo)
	copyIfChanged(&t.SubscriptionInterval, was.SubscriptionInterval, now.SubscriptionInterval)
	copyIfChanged(&t.ReceivingNote, was.ReceivingNote, now.ReceivingNote)
	copyIfChanged(&t.ExpectedReceiptDate, was.ExpectedReceiptDate, now.ExpectedReceiptDate)
	copyIfChanged(&t.ClaimingActive, was.ClaimingActive, now.ClaimingActive)
	copyIfChanged(&t.ClaimingInterval, was.ClaimingInterval, now.ClaimingInterval)
}

func copyIfChanged[T any](field *T, was, now T) {
	if !Same(was, now) {
		*field = now
	}
}

var fourDigits = regexp.MustCompile(`(?:^|\D)(\d{4})(?:\D|$)`)

// Year returns the year in a publication date such as "c2019" or "[2019]", or nil if it has none.
func Year(date *string) *string {
	if match := fourDigits.FindStringSubmatch(wire.Value(date)); match != nil {
		return &match[1]
	}
	return nil
}
