package orders

import (
	"fmt"
	"slices"
)

// ViolationKind names an invariant by the way in which it is broken. The names are part of the API.
type ViolationKind string

// What is wrong among Quire's own records.
const (
	NotOpened          ViolationKind = "notOpened"
	NotClosed          ViolationKind = "notClosed"
	InvalidLine        ViolationKind = "invalidLine"
	WrongPrice         ViolationKind = "wrongPrice"
	WrongTitle         ViolationKind = "wrongTitle"
	WrongQuantity      ViolationKind = "wrongQuantity"
	WrongPieceLocation ViolationKind = "wrongPieceLocation"
	WrongReceiptStatus ViolationKind = "wrongReceiptStatus"
	// ReceiptStatusAhead is a status that claims more than the pieces show, which a person may have set.
	ReceiptStatusAhead ViolationKind = "receiptStatusAhead"
	SharedItem         ViolationKind = "sharedItem"
	WrongBoundVolumes  ViolationKind = "wrongBoundVolumes"
	StaleAlert         ViolationKind = "staleAlert"
)

// What is wrong between the records and a catalogue.
const (
	MissingItem     ViolationKind = "missingItem"
	StrayItem       ViolationKind = "strayItem"
	WrongItemStatus ViolationKind = "wrongItemStatus"
	// ItemAheadOfPiece is an awaited piece whose item the library has put to use or withdrawn.
	ItemAheadOfPiece     ViolationKind = "itemAheadOfPiece"
	WrongItemLocation    ViolationKind = "wrongItemLocation"
	WrongItemLink        ViolationKind = "wrongItemLink"
	MissingHolding       ViolationKind = "missingHolding"
	StrayHolding         ViolationKind = "strayHolding"
	WrongSearchLocations ViolationKind = "wrongSearchLocations"
)

// What is wrong between the records and finance.
const (
	MissingEncumbrance     ViolationKind = "missingEncumbrance"
	DuplicateEncumbrance   ViolationKind = "duplicateEncumbrance"
	StrayEncumbrance       ViolationKind = "strayEncumbrance"
	StaleEncumbrance       ViolationKind = "staleEncumbrance"
	ReleasedEncumbrance    ViolationKind = "releasedEncumbrance"
	WrongEncumbranceStatus ViolationKind = "wrongEncumbranceStatus"
	WrongEncumbranceAmount ViolationKind = "wrongEncumbranceAmount"
	WrongEncumbranceLink   ViolationKind = "wrongEncumbranceLink"
	PastYearLink           ViolationKind = "pastYearLink"
	RestrictedFund         ViolationKind = "restrictedFund"
)

// Violation is one broken invariant.
type Violation struct {
	Kind ViolationKind
	// TenantID is where the faulty record is or should be.
	TenantID string
	// LineID is empty if the fault is the order's own.
	OrderID, LineID string
	// RecordID is the faulty record. For one that is missing, it is the piece or fund that lacks it.
	RecordID string
	Message  string
	// Cure is the zero Cure unless exactly one is safe.
	Cure Cure
}

// Key identifies a violation from one look to the next, whatever its message says.
func (v Violation) Key() string {
	return string(v.Kind) + " " + v.TenantID + " " + v.LineID + " " + v.RecordID
}

func (v Violation) String() string {
	return fmt.Sprintf("%s in %s: %s", v.Kind, v.TenantID, v.Message)
}

// Cure is what mends a violation.
type Cure struct {
	Action CureAction
	// Value is the status or id that the action names, and Values are its ids.
	Value  string
	Values []string
	// Share is the position among the line's shares, for LinkEncumbrance.
	Share int
}

// CureAction is a kind of cure. "The record" is the violation's RecordID.
type CureAction int

// The values of CureAction.
const (
	NoCure             CureAction = iota
	CloseOrder                    // close the order, whose lines are all resolved
	DeriveLine                    // work out the line's price again
	FollowPieces                  // set the line's receipt status from its pieces
	SetBoundVolumes               // give the record, a title, the volumes in Values
	SetSearchLocations            // give the line the search locations in Values
	ResolveAlert                  // resolve the record
	MakeItem                      // make an item for the record, a piece
	AttachItem                    // give the record, a piece, the spare item in Value
	SetItemStatus                 // give the record the status in Value
	SetItemLine                   // have the record name the line
	FollowItem                    // move the record, a piece, to its item's holding in Value
	SetItemLink                   // link the record to the line in Value, or to none
	Encumber                      // give each of the line's shares an encumbrance of its amount
	LinkEncumbrance               // have the share name the encumbrance in Value
	DescribeOrder                 // copy the order's status, type and flags to the record
	ReleaseEncumbrance            // release the record
	ParkEncumbrance               // make the record Pending
	DeleteEncumbrance             // delete the record
)

// Violations returns what is wrong among the records of one order, where home is its tenant. All pieces and titles
// must be loaded. With reopened, a person has reopened the order, which leaves received lines Partially Received.
func (r *Records) Violations(home string, reopened bool) []Violation {
	return r.violations(home, reopened, func(string) bool { return true })
}

// NewViolations returns what the edits break among the order's records. What was wrong before is left out, so that
// a faulty record can still be edited. The rules on pieces bind the lines for which hasPieces says that all are loaded.
func (d *Dossier) NewViolations(home string, hasPieces func(lineID string) bool) []Violation {
	found := d.violations(home, d.Moves(Closed, Open), hasPieces)
	if len(found) == 0 {
		return nil
	}
	// A rule that binds only open orders is not broken by the change of status, but by what was edited.
	stored := d.Stored
	if d.Moves(Closed, Open) && !stored.Order.DateOrdered.IsZero() {
		stored.Order = d.Order
	}
	old := map[string]bool{}
	for _, v := range stored.violations(home, false, hasPieces) {
		old[v.Key()] = true
	}
	return slices.DeleteFunc(found, func(v Violation) bool { return old[v.Key()] })
}

func (r *Records) violations(home string, reopened bool, hasPieces func(lineID string) bool) []Violation {
	if r.Order == nil {
		return nil
	}
	found := r.orderViolations(home)
	for _, l := range r.lineAudits(home) {
		l.checkLine()
		if hasPieces(l.ID) {
			l.checkPieces(reopened)
		}
		found = append(found, l.found...)
	}
	return found
}

// lineAudit collects the violations of one line.
type lineAudit struct {
	*Line
	order  *Order
	titles []*Title
	pieces []*Piece
	home   string
	found  []Violation
}

func (r *Records) lineAudits(home string) []*lineAudit {
	titles, pieces := r.TitlesByLine(), r.PiecesByLine()
	audits := make([]*lineAudit, len(r.Lines))
	for i, line := range r.Lines {
		audits[i] = &lineAudit{Line: line, order: r.Order, titles: titles[line.ID], pieces: pieces[line.ID], home: home}
	}
	return audits
}

// report adds a violation whose message starts with the line's number. The result may be edited until the next report.
func (l *lineAudit) report(kind ViolationKind, tenant, recordID, format string, args ...any) *Violation {
	l.found = append(l.found, Violation{
		Kind: kind, TenantID: tenant, OrderID: l.order.ID, LineID: l.ID, RecordID: recordID,
		Message: "Line " + l.Number + ": " + fmt.Sprintf(format, args...),
	})
	return &l.found[len(l.found)-1]
}
