package quiretest

import (
	"fmt"
	"net/http"
	"slices"

	"github.com/stretchr/testify/require"
)

// PiecesOf returns a line's pieces in the order of their sequence numbers.
func (w *World) PiecesOf(line Doc) []Doc {
	return w.Admin.List("/orders/pieces", "pieces", "poLineId=="+line.ID()+" sortBy sequenceNumber/number")
}

// FirstPieceIn returns the first of a line's pieces for a tenant.
func (w *World) FirstPieceIn(tenant string, line Doc) Doc {
	return w.Admin.List(PiecesPath, "pieces", "receivingTenantId=="+tenant+" and poLineId=="+line.ID()+" sortBy sequenceNumber")[0]
}

// PiecePath returns the route of a piece.
func PiecePath(piece Doc) string { return PiecesPath + "/" + piece.ID() }

// AnotherLike is the body of a new piece of the same title, at the same place.
func AnotherLike(piece Doc) Doc {
	body := Doc{}
	for _, name := range []string{"poLineId", "titleId", "format", "receivingTenantId", "holdingId"} {
		body.Set(name, piece.Get(name))
	}
	return body
}

// SentTo changes a piece's body so that it goes to a tenant's first location.
func (w *World) SentTo(tenant string, piece Doc) Doc {
	return piece.Set("receivingTenantId", tenant).Set("holdingId", nil).Set("locationId", w.Location(tenant))
}

// Arrival names a piece in a check-in, with further fields as name and value. It stays in its holding unless they name a place.
func Arrival(piece Doc, fields ...any) Doc {
	entry := Doc{"poLineId": piece.Str("poLineId"), "id": piece.ID()}
	for pair := range slices.Chunk(fields, 2) {
		entry.Set(fmt.Sprint(pair[0]), pair[1])
	}
	if !slices.Contains(fields, "holdingId") && !entry.Has("locationId") && piece.Has("holdingId") {
		entry.Set("holdingId", piece.Str("holdingId"))
	}
	return entry
}

// Arrivals is Arrival for each piece.
func Arrivals(pieces []Doc) (entries []Doc) {
	for _, piece := range pieces {
		entries = append(entries, Arrival(piece))
	}
	return entries
}

// DeliveryOf is the body of a check-in, receive or expect, which differ in their names for the same things.
func DeliveryOf(linesKey, piecesKey, idKey string, entries []Doc) Doc {
	var lines []Doc
	for _, entry := range entries {
		piece := Doc{}
		for name, value := range entry {
			piece[name] = value
		}
		piece.Set("poLineId", nil).Set("id", nil).Set(idKey, entry.ID())
		if piecesKey == "expectPieces" {
			piece.Set("holdingId", nil)
		}
		lines = append(lines, Doc{"poLineId": entry.Str("poLineId"), piecesKey: []Doc{piece}})
	}
	return Doc{linesKey: lines, "totalRecords": len(entries)}
}

// CheckInOf is the body of a check-in.
func CheckInOf(entries ...Doc) Doc {
	return DeliveryOf("toBeCheckedIn", "checkInPieces", "id", entries)
}

// OutcomesOf returns "success" or the error's code for each piece of a delivery.
func OutcomesOf(answer *Response) (outcomes []string) {
	for _, line := range answer.Is(http.StatusOK).Doc().Docs("receivingResults") {
		for _, piece := range line.Docs("receivingItemResults") {
			if piece.Str("processingStatus.type") == "success" {
				outcomes = append(outcomes, "success")
			} else {
				outcomes = append(outcomes, piece.Str("processingStatus.error.code"))
			}
		}
	}
	return outcomes
}

// CheckIn checks pieces in and returns the outcomes.
func (c *Client) CheckIn(entries ...Doc) []string {
	return OutcomesOf(c.Post(CheckInPath, CheckInOf(entries...)))
}

// Unreceive takes a receipt back and returns the outcome.
func (c *Client) Unreceive(piece Doc) []string {
	return OutcomesOf(c.Post("/orders/receive",
		DeliveryOf("toBeReceived", "receivedItems", "pieceId", []Doc{Arrival(piece, "itemStatus", "On order")})))
}

// ExpectAgain expects pieces again and returns the outcomes.
func (c *Client) ExpectAgain(entries ...Doc) []string {
	return OutcomesOf(c.Post("/orders/expect", DeliveryOf("toBeExpected", "expectPieces", "id", entries)))
}

// Successes returns the outcomes of n pieces that all succeed.
func Successes(n int) []string { return slices.Repeat([]string{"success"}, n) }

// ReceiveAll checks in all of a line's pieces where they are, and returns them.
func (w *World) ReceiveAll(line Doc) []Doc {
	entries := Arrivals(w.PiecesOf(line))
	require.Equal(w.t, Successes(len(entries)), w.Admin.CheckIn(entries...))
	return w.PiecesOf(line)
}

// BindingOf binds pieces into a volume in a new holding at a tenant's second location.
func (w *World) BindingOf(pieces []Doc, tenant string) Doc {
	return Doc{
		"poLineId": pieces[0].Str("poLineId"), "bindPieceIds": Pluck(pieces, "id"),
		"bindItem": Doc{"tenantId": tenant, "locationId": w.Locations[tenant][1]},
	}
}
