package adopt

import "fmt"

// Verdict is what became of a record that is reported.
type Verdict string

// The values of Verdict.
const (
	// LeftOut is a record that is not copied.
	LeftOut Verdict = "left out"
	// Conflict is a record that has changed on both sides. Quire's version stands.
	Conflict Verdict = "conflict"
	// Note is a record that is in step with the source, but was mended, lost a field or has a fault.
	Note Verdict = "note"
)

// Finding reports one record.
type Finding struct {
	Verdict         Verdict
	Kind, ID, Cause string
}

func (f Finding) String() string {
	return fmt.Sprintf("%s: %s %s: %s", f.Verdict, f.Kind, f.ID, f.Cause)
}

// Count compares one kind of record. Source is the sum of Copied, Newer and LeftOut.
type Count struct {
	Kind   string
	Source int
	// Copied were found in Quire after this run or an earlier one had written them.
	Copied int
	// Newer belong to what has been changed or deleted in Quire.
	Newer   int
	LeftOut int
	// Quire counts all that Quire has, its own records too.
	Quire int
}

// Summary is the outcome of an adoption.
type Summary struct {
	Counts []Count
	// Problems counts the findings that are left out or in conflict, and Notes the others.
	Problems, Notes int
	// NextNumber is where the order counter stands.
	NextNumber int64
}
