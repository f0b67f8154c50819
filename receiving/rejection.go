package receiving

import (
	"errors"
	"slices"

	"quire/internal/problem"
)

// rejection is why one piece cannot be changed.
type rejection struct {
	pieceID string
	cause   error
}

// rejectedError lists the pieces that stopped an attempt. To a use case that is all or nothing, it is its first cause.
type rejectedError []rejection

func (r rejectedError) Error() string { return r[0].cause.Error() }

func (r rejectedError) Unwrap() error { return r[0].cause }

// forEach takes a step for all edits, and returns a rejectedError if it fails for any.
func forEach(edits []*edit, step func(*edit) error) error {
	var rejected rejectedError
	for _, e := range edits {
		if err := step(e); err != nil {
			rejected = append(rejected, rejection{e.id(), err})
		}
	}
	if rejected == nil {
		return nil
	}
	return rejected
}

// blame rejects the edits for a problem that they share. Any other error is returned as it is.
func blame(edits []*edit, err error) error {
	if len(edits) == 0 || problem.StatusOf(err) == 0 {
		return err
	}
	return forEach(edits, func(*edit) error { return err })
}

// tenantOf returns the tenant that a problem names, or "".
func tenantOf(err error) string {
	refusal, ok := errors.AsType[*problem.Error](err)
	if !ok {
		return ""
	}
	return refusal.Parameter("tenantId")
}

// recoded gives a code to a problem that has none of its own.
func recoded(err error, code string) error {
	refusal, ok := errors.AsType[*problem.Error](err)
	if !ok || refusal.Code() != problem.Generic {
		return err
	}
	causes := slices.Clone(refusal.Causes)
	causes[0].Code = code
	return &problem.Error{Status: refusal.Status, Causes: causes, Err: refusal.Err}
}
