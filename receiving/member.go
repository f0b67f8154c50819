package receiving

import (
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
		s.Logger.WarnContext(ctx, "a member's change failed in another tenant", "member", request.Member, "error", err)
		return nil, problem.New(http.StatusBadGateway, "pieceUpdateFailed",
			"The change would close or reopen the order, which failed in another library. Try again later, or ask the central staff")
	}
	return preview, err
}
