package console

import (
	"net/http"
	"slices"

	"quire/internal/collect"
	"quire/internal/problem"
	"quire/internal/wire"
	"quire/orders"
	"quire/receiving"
)

const claimText = "The claim goes to the vendor in the same way as its orders. " +
	"If those go by hand, it waits under Vendors for the ordering library's staff to pass on."

// claimChosenPieces claims pieces from the desk's list, or from that of the title that the address names.
func claimChosenPieces(v *request) error {
	l, source, back := v.deskListing(), v.deskAPI(), v.Beside(prefix+"/receiving")
	if id := v.Query("title"); wire.IsUUID(id) {
		s, err := v.titleOfLine(id)
		if err != nil {
			return err
		}
		l, source, back = v.titleListing(s), v.scoped(), v.Beside(prefix+"/receiving/titles/"+id, "title", "")
	}
	pieces, err := chosen[*orders.Piece](l, source, piecesPath, "pieces", v.ticked())
	if err != nil {
		return err
	}
	return v.claimSeveral(pieces, back)
}

// claimChosenLines claims the pieces that some lines still wait for.
func claimChosenLines(v *request) error {
	lines, err := chosen[*orders.Line](v.lineListing(), v.scoped(), linesPath, "poLines", v.ticked())
	if err != nil {
		return err
	}
	pieces, err := findAll[*orders.Piece](v.scoped(), piecesPath, "pieces", "poLineId", orders.IDs(lines), isWaiting())
	if err != nil {
		return err
	}
	if len(pieces) > mostChosen {
		return tooManyChosen(len(pieces))
	}
	return v.claimSeveral(pieces, v.Beside(prefix+"/lines"))
}

// claimSeveral asks first, and then claims those of the pieces that are late or that the user declares so.
func (v *request) claimSeveral(pieces []*orders.Piece, back string) error {
	rows, err := v.pieceRows(pieces)
	if err != nil {
		return err
	}
	f, terms, declareLate := v.batchForm(), &orders.Piece{}, false
	if slices.ContainsFunc(rows, func(r pieceRow) bool { return r.Waiting() && r.Status != orders.Late }) {
		f.check("declareLate", "Also claim those that are not marked as late", &declareLate).redraws()
	}
	claimFields(f, terms)
	due := slices.DeleteFunc(slices.Clone(rows), func(r pieceRow) bool { return r.Status != orders.Late && (!declareLate || !r.Waiting()) })
	page := batch{Text: claimText + " The notes replace those that the pieces have.", Back: back, Button: "Claim " + plural(len(due), "piece")}
	result, refusals := "Will be claimed", map[string]error{}
	sending := f.confirmed(collect.Distinct(idsOf(due))) && f.submitted()
	if sending {
		result, refusals = "Claimed", v.claimAll(due, terms)
	}
	isDue := collect.Set(idsOf(due))
	for _, r := range rows {
		o := outcome{Name: r.Caption(), About: quoted(r.Title.Title) + ", " + r.Library, Address: v.In(r.Scope).AtDesk("/pieces/", r.ID), Result: result}
		if !isDue[r.ID] {
			o = v.failure(o, "Passed over", []problem.Cause{{Message: "Its status is " + string(r.Status) + ", not Late."}})
		} else if refused := refusals[r.ID]; refused != nil {
			_, causes := explain(refused)
			o = v.failure(o, "Not claimed", causes)
		}
		page.Outcomes = append(page.Outcomes, o)
	}
	if sending {
		page.Done = "Claimed " + plural(page.Succeeded(), "piece") + "."
	}
	return v.renderForm("list/batch", "Claim pieces", f, page)
}

// claimAll makes one claim in each scope, and returns by piece why it was not claimed.
func (v *request) claimAll(rows []pieceRow, terms *orders.Piece) map[string]error {
	refusals := map[string]error{}
	for scope, pieces := range byScope(rows) {
		call := v.with("scope", scope)
		var claimed []string
		var err error
		if early := idsOf(slices.DeleteFunc(slices.Clone(pieces), func(r pieceRow) bool { return r.Status == orders.Late })); len(early) > 0 {
			err = call.setStatus(early, orders.Late, terms)
		}
		if err == nil {
			claimed, err = call.claim(idsOf(pieces), terms)
		}
		if err == nil {
			err = refusal(http.StatusConflict, "It is no longer late, or its order has no vendor to claim from.")
		}
		for _, piece := range pieces {
			refusals[piece.ID] = err
		}
		for _, id := range claimed {
			delete(refusals, id)
		}
	}
	return refusals
}

func claimFields(f *form, piece *orders.Piece) {
	const usualDays = 30
	if piece.ClaimingInterval == nil {
		piece.ClaimingInterval = new(usualDays)
	}
	f.count("claimingInterval", "Days until it is late again", &piece.ClaimingInterval).required().focus()
	noteFields(f, piece)
}

// claim claims late pieces with the interval and notes that terms has, and returns the ids of those that it claimed.
func (a api) claim(ids []string, terms *orders.Piece) ([]string, error) {
	var claimed receiving.Claimed
	err := a.post("/pieces/claim", receiving.Claims{
		PieceIDs: ids, Interval: terms.ClaimingInterval, InternalNote: terms.InternalNote, ExternalNote: terms.ExternalNote,
	}, &claimed)
	return collect.Map(claimed.Pieces, func(p receiving.ClaimedPiece) string { return p.PieceID }), err
}

// setStatus gives pieces a status, with the interval and notes that terms has.
func (a api) setStatus(ids []string, status orders.ReceivingStatus, terms *orders.Piece) error {
	return a.atDesk().send(http.MethodPut, piecesPath+"-batch/status", receiving.StatusChange{
		PieceIDs: ids, Status: status, ClaimingInterval: terms.ClaimingInterval, InternalNote: terms.InternalNote, ExternalNote: terms.ExternalNote,
	}, nil)
}
