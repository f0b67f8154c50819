package consortium

import (
	"context"
	"net/url"

	"quire/internal/folio/okapi"
)

// Names returns the names of the consortium's libraries by tenant id. It is empty outside a consortium.
func (s *Service) Names(ctx context.Context, caller okapi.Caller) (map[string]string, error) {
	names := map[string]string{}
	in, err := s.Of(ctx, caller)
	if err != nil || in.Central == "" {
		return names, err
	}
	rows, err := list[struct{ ID, Name string }](ctx, s.okapi, caller.In(in.Central), in.path("/tenants"), "tenants", url.Values{})
	for _, row := range rows {
		names[row.ID] = row.Name
	}
	return names, err
}
