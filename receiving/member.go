package receiving

import (
	"cmp"
	"context"
	"errors"
	"net/http"
	"slices"

	"quire/internal/problem"
	"quire/orders/fanout"
	"quire/orders/ordering"
)

// do is Ordering.Do, except that a member learns nothing of other tenants from the plan or from its failure.
func (s *Service) do(ctx context.Context, request ordering.Request, edit func(context.Context, *ordering.Work) error) (*fanout.Preview, error) {
	preview, err := s.Ordering.Do(ctx, request, edit)
	if request.Member == "" {
		return preview, err
	}
	if preview != nil {
		preview.Tenants = slices.DeleteFunc(preview.Tenants, func(t *fanout.TenantPreview) bool { return t.TenantID != request.Member })
	}
	_, aboutOwnPiece := errors.AsType[rejectedError](err)
	if tenant := tenantOf(err); !aboutOwnPiece && tenant != "" && tenant != request.Member {
		s.Ordering.Logger.WarnContext(ctx, "a member's change failed in another tenant", "member", request.Member, "error", err)
		return nil, problem.New(http.StatusBadGateway, "pieceUpdateFailed",
			"The change would close or reopen the order, which failed in another library. Try again later, or ask the central staff")
	}
	return preview, err
}

func centralOnly(action string) error {
	return problem.Forbidden("userHasNoPermission", "Only staff of the central tenant may %s", action)
}

// checkMemberEdit lets a member change only its piece's description, status and place.
func (e *edit) checkMemberEdit() error {
	was, now := e.Before, e.After
	now.TenantID, now.ItemID = cmp.Or(now.TenantID, was.TenantID), cmp.Or(now.ItemID, was.ItemID)
	switch {
	case now.LineID != was.LineID || now.TitleID != was.TitleID || now.Format != was.Format:
		return centralOnly("change a piece's line, title or format")
	case now.ItemID != was.ItemID:
		return centralOnly("change which item a piece has")
	case now.IsBound != was.IsBound || now.BindItemID != was.BindItemID || now.BindItemTenantID != was.BindItemTenantID:
		return centralOnly("change how a piece is bound")
	}
	return nil
}
