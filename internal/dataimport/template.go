package dataimport

import (
	"cmp"
	"context"
	"slices"

	"quire/internal/dataimport/mapping"
	"quire/internal/folio/okapi"
	"quire/internal/parallel"
)

// Template returns the header of an empty list, with a column of copies for each location that the caller can order
// for. The columns in asText must not be taken for numbers.
func (s *Service) Template(ctx context.Context, caller okapi.Caller) (header, asText []string, err error) {
	const sideBySide = 8
	known := lists{s, deputy(caller.Tenant, caller.UserID, nil)}
	libraries, err := known.members(ctx)
	if err != nil {
		return nil, nil, err
	}
	group, err := s.Consortium.Of(ctx, caller)
	if err != nil {
		return nil, nil, err
	}
	reachable := []string{caller.Tenant}
	if group.CentralOrdering && group.Central == caller.Tenant {
		if reachable, err = s.Consortium.Affiliations(ctx, caller); err != nil {
			return nil, nil, err
		}
	}
	libraries = slices.DeleteFunc(libraries, func(l mapping.Entry) bool { return !slices.Contains(reachable, l.ID) })
	slices.SortFunc(libraries, func(a, b mapping.Entry) int { return cmp.Compare(a.Name, b.Name) })
	places, err := parallel.Map(sideBySide, libraries, func(library mapping.Entry) ([]string, error) {
		locations, err := known.List(ctx, mapping.Locations, library.ID)
		return mapping.PlaceHeadings(library, slices.DeleteFunc(locations, mapping.Entry.Inactive), len(reachable) == 1 && library.ID == caller.Tenant), err
	})
	header, asText = mapping.TemplateHeadings()
	return append(header, slices.Concat(places...)...), asText, err
}
