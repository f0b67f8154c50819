// Package receiving holds the use cases of pieces: create, edit, delete, check in, receive, expect, claim and bind.
package receiving

import "quire/orders/ordering"

// Service runs the use cases.
type Service struct {
	Ordering *ordering.Service
}
