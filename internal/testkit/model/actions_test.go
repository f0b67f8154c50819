package model_test

const (
	alwaysRefused = "another member's piece"
	undoReceipt   = "undo receipt"
)

// actions lists every kind of step, with how often it is chosen where it applies.
func actions() []action {
	return []action{
		{"create order", 10, (*sequence).createOrder},
		{"edit order", 2, (*sequence).editOrder},
		{"stale order", 2, (*sequence).putStaleOrder},
		{"open", 16, (*sequence).open},
		{"unopen", 4, (*sequence).unopen},
		{"close", 3, (*sequence).closeOrder},
		{"reopen", 5, (*sequence).reopen},
		{"delete order", 1, (*sequence).deleteOrder},
		{"read order", 3, (*sequence).readOrder},

		{"add line", 2, (*sequence).addLine},
		{"edit cost", 4, (*sequence).editCost},
		{"edit shares", 3, (*sequence).editShares},
		{"edit locations", 4, (*sequence).editLocations},
		{"edit line", 3, (*sequence).editLine},
		{"payment status", 6, (*sequence).setPaymentStatus},
		{"receipt status", 2, (*sequence).setReceiptStatus},
		{"cancel line", 2, (*sequence).cancelLine},
		{"stale line", 3, (*sequence).putStaleLine},
		{"delete line", 1, (*sequence).deleteLine},
		{"change instance", 3, (*sequence).changeInstance},
		{"add title", 3, (*sequence).addTitle},
		{"edit title", 2, (*sequence).editTitle},
		{"delete title", 1, (*sequence).deleteTitle},

		{"add piece", 7, (*sequence).addPiece},
		{"edit piece", 4, (*sequence).editPiece},
		{"move piece", 5, (*sequence).movePiece},
		{"damage", 2, (*sequence).markDamaged},
		{"stale piece", 2, (*sequence).putStalePiece},
		{"delete piece", 5, (*sequence).deletePiece},
		{"piece status", 5, (*sequence).setPieceStatus},
		{"check in", 10, (*sequence).checkIn},
		{"receive", 5, (*sequence).receive},
		{"unreceive", 7, (*sequence).unreceive},
		{undoReceipt, 4, (*sequence).undoReceipt},
		{"expect", 3, (*sequence).expectAgain},
		{"claim", 3, (*sequence).claim},
		{"claiming timer", 1, (*sequence).runClaimingTimer},
		{"bind", 2, (*sequence).bind},
		{"unbind", 3, (*sequence).unbind},
		{alwaysRefused, 1, (*sequence).checkInElsewhere},

		{"lend or return", 5, (*sequence).lendOrReturn},
		{"catalogue", 3, (*sequence).editItem},
	}
}
