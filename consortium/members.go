package consortium

import (
	"context"
	"net/url"
	"slices"
	"strconv"

	"quire/internal/collect"
	"quire/internal/folio/okapi"
)

// user names a user of the consortium that has the central tenant.
type user struct{ central, id string }

// Members returns every tenant of the caller's consortium in order, the central one too. Outside a consortium that
// is just the caller's tenant.
func (s *Service) Members(ctx context.Context, caller okapi.Caller) ([]string, error) {
	return s.tenants(ctx, caller, func(in Consortium) ([]string, error) {
		return s.members.Get(ctx, in.Central, func(ctx context.Context) ([]string, error) {
			type member struct {
				ID      string `json:"id"`
				Deleted bool   `json:"isDeleted"`
			}
			rows, err := list[member](ctx, s.okapi, caller.In(in.Central), in.path("/tenants"), "tenants", url.Values{})
			ids := []string{in.Central}
			for _, row := range rows {
				if !row.Deleted {
					ids = append(ids, row.ID)
				}
			}
			return ids, err
		})
	})
}

// Affiliations returns the tenants that the caller may work in, in order. Work without a user may go to any member.
func (s *Service) Affiliations(ctx context.Context, caller okapi.Caller) ([]string, error) {
	if withoutUser(caller) {
		return s.Members(ctx, caller)
	}
	return s.tenants(ctx, caller, func(in Consortium) ([]string, error) {
		return s.affiliations.Get(ctx, user{in.Central, caller.UserID}, func(ctx context.Context) ([]string, error) {
			type affiliation struct {
				Tenant string `json:"tenantId"`
			}
			rows, err := list[affiliation](ctx, s.okapi, caller.In(in.Central), in.path("/user-tenants"), "userTenants",
				url.Values{"userId": {caller.UserID}})
			if okapi.NotFound(err) {
				return []string{}, nil
			}
			return collect.Map(rows, func(row affiliation) string { return row.Tenant }), err
		})
	})
}

// Unaffiliated returns those of the tenants that the caller may not work in. It asks again before it reports any.
func (s *Service) Unaffiliated(ctx context.Context, caller okapi.Caller, tenants []string) ([]string, error) {
	others := without(collect.Distinct(tenants), []string{caller.Tenant})
	if len(others) == 0 || withoutUser(caller) {
		return []string{}, nil
	}
	allowed, err := s.Affiliations(ctx, caller)
	if err != nil {
		return nil, err
	}
	if others = without(others, allowed); len(others) == 0 {
		return others, nil
	}
	s.consortia.Forget(caller.Tenant)
	s.affiliations.ForgetFunc(func(u user) bool { return u.id == caller.UserID })
	if allowed, err = s.Affiliations(ctx, caller); err != nil {
		return nil, err
	}
	return without(others, allowed), nil
}

// tenants returns the caller's tenant, and in a consortium also those that find gives.
func (s *Service) tenants(ctx context.Context, caller okapi.Caller, find func(Consortium) ([]string, error)) ([]string, error) {
	in, err := s.membership(ctx, caller)
	if err != nil {
		return nil, err
	}
	if in.Central == "" {
		return []string{caller.Tenant}, nil
	}
	found, err := find(in)
	if err != nil {
		return nil, err
	}
	return collect.Distinct(slices.Concat(found, []string{caller.Tenant})), nil
}

// list reads all pages of one of the consortium's lists, which take plain parameters instead of CQL.
func list[T any](ctx context.Context, client *okapi.Client, caller okapi.Caller, path, key string, filter url.Values) ([]T, error) {
	const pageSize = 10_000
	filter.Set("limit", strconv.Itoa(pageSize))
	var all []T
	for {
		filter.Set("offset", strconv.Itoa(len(all)))
		var page okapi.Page
		if err := client.Get(ctx, caller, path, filter, &page); err != nil {
			return nil, err
		}
		rows, err := okapi.Records[T](page, key)
		if err != nil {
			return nil, err
		}
		all = append(all, rows...)
		if len(rows) < pageSize {
			return all, nil
		}
	}
}

// withoutUser is true of the system user in its own right, and of a call that the platform makes by itself, such as a timer's.
func withoutUser(caller okapi.Caller) bool {
	return caller.System && !caller.Deputy || caller.UserID == ""
}

func without(all, unwanted []string) []string {
	return slices.DeleteFunc(all, func(each string) bool { return slices.Contains(unwanted, each) })
}
