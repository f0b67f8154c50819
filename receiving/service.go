// Package receiving holds the use cases of pieces: create, edit, delete, check in, receive, expect, claim and bind.
//
// A use case says what is to become of each piece as an edit, and a desk plans what the edits mean for inventory and
// for their lines. Check-in, receive and expect go through a delivery, in which each piece succeeds or fails by itself.
package receiving

import "quire/orders/ordering"

// Service runs the use cases.
type Service struct {
	Ordering *ordering.Service
}
