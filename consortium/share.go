package consortium

import (
	"context"
	"net/http"
	"slices"
	"strings"

	"quire/internal/collect"
	"quire/internal/folio/okapi"
	"quire/inventoryclient"
)

// Share gives the caller's tenant shadows of the central tenant's instances. It does nothing in a tenant that is
// no member, and is repeatable. FOLIO takes one call for each new shadow.
func (s *Service) Share(ctx context.Context, caller okapi.Caller, instanceIDs []string) error {
	if len(instanceIDs) == 0 {
		return nil
	}
	in, err := s.membership(ctx, caller)
	if err == nil && in.Central == "" {
		in, err = s.Fresh(ctx, caller)
	}
	if err != nil || in.Central == "" || in.Central == caller.Tenant {
		return err
	}
	// Sharing twice would stop the shadow from following the central instance's edits, so look first.
	lacking, err := s.lacking(ctx, caller, instanceIDs)
	if err != nil {
		return err
	}
	return okapi.Each(ctx, lacking, func(ctx context.Context, id string) error {
		err := s.share(ctx, caller, in, id)
		if err == nil || okapi.Refused(err) {
			return err
		}
		// Only the answer may have been lost, or someone else may have made the shadow meanwhile.
		if still, readErr := s.lacking(ctx, caller, []string{id}); readErr == nil && len(still) == 0 {
			return nil
		}
		return err
	})
}

func (s *Service) lacking(ctx context.Context, caller okapi.Caller, instanceIDs []string) ([]string, error) {
	present, err := s.inventory.For(caller).Instances(ctx, instanceIDs)
	return slices.DeleteFunc(collect.Distinct(instanceIDs), func(id string) bool {
		return slices.ContainsFunc(present, func(i inventoryclient.Instance) bool { return strings.EqualFold(i.ID, id) })
	}), err
}

func (s *Service) share(ctx context.Context, caller okapi.Caller, in Consortium, instanceID string) error {
	path := in.path("/sharing/instances")
	sharing := map[string]string{"instanceIdentifier": instanceID, "sourceTenantId": in.Central, "targetTenantId": caller.Tenant}
	var result struct {
		Status string `json:"status"`
		Error  string `json:"error"`
	}
	if err := s.okapi.Write(ctx, caller, http.MethodPost, path, sharing, &result); err != nil {
		return err
	}
	if result.Status != "ERROR" {
		return nil
	}
	return &okapi.Failure{
		Tenant: caller.Tenant, Method: http.MethodPost, Path: path, Status: http.StatusInternalServerError,
		Body: "The instance " + instanceID + " could not be shared: " + result.Error,
	}
}
