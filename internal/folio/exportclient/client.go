// Package exportclient hands claims to FOLIO's data export, which sends them to vendors.
package exportclient

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"net/http"
	"slices"
	"strings"

	"quire/internal/collect"
	"quire/internal/folio/okapi"
	"quire/internal/web/route"
)

const configsPath, jobsPath = "/data-export-spring/configs", "/data-export-spring/jobs"

// Permissions are the module permissions for the calls of a Client.
var Permissions = []string{"data-export.config.collection.get", "data-export.job.collection.get", "data-export.job.item.post"}

// Optional are the interfaces that a Client calls where a tenant has them.
var Optional = []route.Dependency{{ID: "data-export-spring", Version: "2.0"}}

// Client makes the calls.
type Client struct{ okapi *okapi.Client }

// New returns a client that calls through the gateway.
func New(client *okapi.Client) *Client { return &Client{client} }

// Integration is one way in which a vendor takes claims.
type Integration struct {
	Name string `json:"configName"`
	// config is the whole configuration, which a job repeats. It may hold the vendor's FTP password.
	config object
}

type object map[string]json.RawMessage

// UnmarshalJSON keeps the whole configuration.
func (i *Integration) UnmarshalJSON(data []byte) error {
	if err := json.Unmarshal(data, &i.config); err != nil || i.config["configName"] == nil {
		return err
	}
	return json.Unmarshal(i.config["configName"], &i.Name)
}

// Serves reports whether the integration is the vendor's.
func (i Integration) Serves(vendorID string) bool {
	return strings.HasPrefix(i.Name, "CLAIMS_"+vendorID)
}

// Integrations returns all claim integrations, one of each name. A tenant without data export has none.
func (c *Client) Integrations(ctx context.Context, caller okapi.Caller) ([]Integration, error) {
	found, err := okapi.Find[Integration](ctx, c.okapi, caller, configsPath, "configs", "type==CLAIMS")
	if okapi.NoRoute(err) {
		return []Integration{}, nil
	}
	slices.SortStableFunc(found, func(a, b Integration) int { return strings.Compare(a.Name, b.Name) })
	return slices.CompactFunc(found, func(a, b Integration) bool { return a.Name == b.Name }), err
}

// Claim is an export job to start. It only names its integration, so that it can be stored without a password.
type Claim struct {
	JobID       string   `json:"jobId"`
	Integration string   `json:"configName"`
	PieceIDs    []string `json:"claimPieceIds"`
}

// Send starts the jobs that do not exist yet. So it can be repeated without claiming twice, though not soon after
// okapi.ErrUnanswered.
func (c *Client) Send(ctx context.Context, caller okapi.Caller, claims []Claim) error {
	if len(claims) == 0 {
		return nil
	}
	type job struct {
		ID string `json:"id"`
	}
	ids := collect.Map(claims, func(claim Claim) string { return claim.JobID })
	started, err := okapi.FindAll[job](ctx, c.okapi, caller, jobsPath, "jobRecords", "id", ids, "")
	if err != nil {
		return err
	}
	integrations, err := c.Integrations(ctx, caller)
	if err != nil {
		return err
	}
	var errs []error
	for _, claim := range claims {
		if !slices.Contains(started, job{claim.JobID}) {
			// One vendor's broken integration must not hold up the claims to the others.
			errs = append(errs, c.start(ctx, caller, claim, integrations))
		}
	}
	return errors.Join(errs...)
}

func (c *Client) start(ctx context.Context, caller okapi.Caller, claim Claim, integrations []Integration) error {
	at := slices.IndexFunc(integrations, func(i Integration) bool { return i.Name == claim.Integration })
	if at < 0 {
		return &okapi.Failure{
			Tenant: caller.Tenant, Method: http.MethodGet, Path: configsPath,
			Status: http.StatusUnprocessableEntity, Body: "The claim integration " + claim.Integration + " no longer exists",
		}
	}
	job, err := claim.job(integrations[at].config)
	if err != nil {
		return fmt.Errorf("make a job of the integration %s: %w", claim.Integration, err)
	}
	if err = c.okapi.Write(ctx, caller, http.MethodPost, jobsPath, job, nil); err != nil && !okapi.Refused(err) {
		return errors.Join(err, okapi.ErrUnanswered)
	}
	return err
}

// job returns the configuration with the claim's id and pieces.
func (c Claim) job(config object) (object, error) {
	job, err := config.with(c.JobID, "id")
	if err != nil {
		return nil, err
	}
	return job.with(c.PieceIDs, "exportTypeSpecificParameters", "vendorEdiOrdersExportConfig", "claimPieceIds")
}

// with returns a copy that has the value at a path.
func (o object) with(value any, path ...string) (_ object, err error) {
	if len(path) > 1 {
		var inner object
		if stored := o[path[0]]; stored != nil {
			if err := json.Unmarshal(stored, &inner); err != nil {
				return nil, err
			}
		}
		if value, err = inner.with(value, path[1:]...); err != nil {
			return nil, err
		}
	}
	changed := object{}
	maps.Copy(changed, o)
	changed[path[0]], err = json.Marshal(value)
	return changed, err
}
