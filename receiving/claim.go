package receiving

import (
	"context"
	"slices"

	"quire/internal/collect"
	"quire/internal/folio/directory"
	"quire/internal/folio/exportclient"
	"quire/internal/folio/okapi"
	"quire/internal/problem"
	"quire/internal/wire"
	"quire/orders"
	"quire/orders/fanout"
	"quire/orders/ordering"
)

// Claims asks vendors for late pieces.
type Claims struct {
	PieceIDs []string `json:"claimingPieceIds" check:"uuid"`
	// Interval is the number of days after which a claimed piece is late again.
	Interval     *int    `json:"claimingInterval" check:"required"`
	InternalNote *string `json:"internalNote,omitempty"`
	ExternalNote *string `json:"externalNote,omitempty"`
}

// Claimed lists the pieces for which a claim was sent.
type Claimed struct {
	Pieces []ClaimedPiece `json:"claimingPieceResults"`
}

// ClaimedPiece is one of them. Its status is always "success".
type ClaimedPiece struct {
	PieceID string `json:"pieceId"`
	Status  string `json:"status"`
}

// Claim marks those of the pieces that are late as claimed, and starts an export job for each of their vendors'
// claim integrations. Other pieces are passed over.
func (s *Service) Claim(ctx context.Context, request ordering.Request, claims *Claims) (claimed *Claimed, preview *fanout.Preview, err error) {
	if len(claims.PieceIDs) == 0 {
		return nil, nil, problem.BadRequest("cannotSendClaimsPieceIdsAreEmpty", "Cannot send claims, piece ids are empty")
	}
	if err := orders.CheckPieceCount(len(claims.PieceIDs)); err != nil {
		return nil, nil, err
	}
	integrations, err := s.Exports.Integrations(ctx, towardsVendors(request.Caller, request.Member))
	if err != nil {
		return nil, nil, err
	}
	if len(integrations) == 0 {
		return nil, nil, claims.blame(problem.BadRequest("cannotRetrieveConfigEntries", "Cannot retrieve config entries"))
	}
	preview, err = s.do(ctx, request, func(ctx context.Context, w *ordering.Work) error {
		edits, err := claims.plan(ctx, w, s.Directory, integrations)
		if err != nil {
			return err
		}
		claimed = &Claimed{}
		for _, e := range edits {
			claimed.Pieces = append(claimed.Pieces, ClaimedPiece{e.id(), "success"})
		}
		return setStatus(ctx, w, edits, &StatusChange{
			Status: orders.ClaimSent, ClaimingInterval: claims.Interval, InternalNote: claims.InternalNote, ExternalNote: claims.ExternalNote,
		})
	})
	return claimed, preview, err
}

// towardsVendors returns who reads the vendors and their integrations. A member's staff may not read the central tenant's.
func towardsVendors(caller okapi.Caller, member string) okapi.Caller {
	if member != "" {
		return caller.AsSystem()
	}
	return caller
}

// plan adds the export jobs to the plan, and returns the pieces that they claim.
func (c *Claims) plan(ctx context.Context, w *ordering.Work, lookups *directory.Client, integrations []exportclient.Integration) (claimed []*edit, err error) {
	found, err := loadEdits(ctx, w, c.PieceIDs)
	if err != nil {
		return nil, err
	}
	late, vendorIDs := map[string][]*edit{}, []string{}
	for _, id := range collect.Distinct(c.PieceIDs) {
		if e := found[id]; e != nil && e.Before.Status == orders.Late {
			vendorID := e.dossier.Order.Vendor
			late[vendorID], vendorIDs = append(late[vendorID], e), append(vendorIDs, vendorID)
		}
	}
	vendors, err := lookups.Organizations(ctx, towardsVendors(w.Caller, w.Member), vendorIDs)
	if err != nil {
		return nil, err
	}
	exports := &fanout.Claims{ByMember: w.Member != ""}
	for _, vendor := range slices.DeleteFunc(vendors, func(vendor directory.Organization) bool { return !vendor.IsVendor }) {
		jobs := jobsFor(vendor.ID, late[vendor.ID], integrations)
		if len(jobs) == 0 {
			return nil, c.blame(problem.Invalid("unableToGenerateClaimsForOrgNoIntegrationDetails",
				"Unable to generate claims for %s because no claim integrations exist", vendor.Code)).With("vendorCode", vendor.Code)
		}
		exports.Jobs, claimed = append(exports.Jobs, jobs...), append(claimed, late[vendor.ID]...)
	}
	if len(claimed) == 0 {
		return nil, c.blame(problem.BadRequest("cannotFindPiecesWithLatestStatusToProcess", "Cannot find pieces with LATE status to process"))
	}
	w.AddFollowUp(w.Home, exports)
	return claimed, nil
}

func jobsFor(vendorID string, edits []*edit, integrations []exportclient.Integration) (jobs []exportclient.Claim) {
	ids := collect.Map(edits, (*edit).id)
	for _, integration := range integrations {
		if integration.Serves(vendorID) {
			jobs = append(jobs, exportclient.Claim{JobID: wire.NewID(), Integration: integration.Name, PieceIDs: ids})
		}
	}
	return jobs
}

// blame names the pieces that were asked for, as FOLIO does.
func (c *Claims) blame(refusal *problem.Error) *problem.Error {
	for _, id := range c.PieceIDs {
		refusal = refusal.With("pieceId", id)
	}
	return refusal
}
