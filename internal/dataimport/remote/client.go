// Package remote imports a file through the API of a running Quire, and tells a person how that goes.
package remote

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"strconv"
	"strings"
	"time"

	"quire/internal/dataimport"
	"quire/internal/folio/okapi"
	"quire/tenant"
)

const (
	pollEvery = 200 * time.Millisecond
	// patience is how long an import is followed without an answer, as Quire may be restarting.
	patience = 2 * time.Minute
)

// Client is a user of one tenant. It needs a Token, or a User and Password with which to get one.
type Client struct {
	URL, Tenant           string
	User, Password, Token string
}

// LogIn gets a token.
func (c *Client) LogIn(ctx context.Context) error {
	credentials, err := json.Marshal(map[string]string{"username": c.User, "password": c.Password})
	if err != nil {
		return err
	}
	c.Token = ""
	response, err := c.send(ctx, http.MethodPost, "/authn/login-with-expiry", content{bytes.NewReader(credentials), int64(len(credentials)), "application/json"}, nil)
	if err != nil {
		return err
	}
	for _, cookie := range response {
		if cookie.Name == "folioAccessToken" {
			c.Token = cookie.Value
			return nil
		}
	}
	return errors.New("the answer has no token")
}

// ProfileID returns the id of the profile that has a name, in any case, or that id.
func (c *Client) ProfileID(ctx context.Context, name string) (string, error) {
	var page struct{ ImportProfiles []struct{ ID, Name string } }
	if err := c.get(ctx, "/orders/import-profiles?limit="+strconv.Itoa(okapi.NoLimit), &page); err != nil {
		return "", err
	}
	var names []string
	for _, profile := range page.ImportProfiles {
		if strings.EqualFold(profile.Name, name) || strings.EqualFold(profile.ID, name) {
			return profile.ID, nil
		}
		names = append(names, strconv.Quote(profile.Name))
	}
	return "", fmt.Errorf("the tenant %s has no import profile %q; it has [%s]", c.Tenant, name, strings.Join(names, ", "))
}

// Upload sends a file of the given size, which is -1 if it is not known.
func (c *Client) Upload(ctx context.Context, upload dataimport.Upload, size int64) (*dataimport.Import, error) {
	query := url.Values{
		"profileId": {upload.ProfileID}, "fileName": {upload.FileName},
		"dryRun": {strconv.FormatBool(upload.DryRun)}, "force": {strconv.FormatBool(upload.Force)},
	}
	var started dataimport.Import
	_, err := c.send(ctx, http.MethodPost, "/orders/imports?"+query.Encode(), content{upload.File, size, "application/octet-stream"}, &started)
	return &started, err
}

// Follow shows an import's progress until it has ended, and returns it as it is then.
func (c *Client) Follow(ctx context.Context, id string, bar *Bar) (*dataimport.Import, error) {
	for answered := time.Now(); ; {
		var now dataimport.Import
		switch err := c.get(ctx, "/orders/imports/"+id, &now); {
		case err == nil && now.State != dataimport.Running:
			bar.showImport(&now)
			return &now, nil
		case err == nil:
			answered = time.Now()
			bar.showImport(&now)
		case okapi.Refused(err) || time.Since(answered) > patience:
			return nil, err
		}
		select {
		case <-ctx.Done():
			return nil, ctx.Err()
		case <-time.After(pollEvery):
		}
	}
}

// results returns the first of an import's results that match a query, and how many match.
func (c *Client) results(ctx context.Context, id, query string, limit int) ([]dataimport.Result, int, error) {
	var page struct {
		Records      []dataimport.Result
		TotalRecords int
	}
	err := c.get(ctx, "/orders/imports/"+id+"/records?"+url.Values{"query": {query}, "limit": {strconv.Itoa(limit)}}.Encode(), &page)
	return page.Records, page.TotalRecords, err
}

// get logs in again if the token has expired, as a long import outlasts it.
func (c *Client) get(ctx context.Context, path string, into any) error {
	_, err := c.send(ctx, http.MethodGet, path, content{}, into)
	if okapi.Status(err) == http.StatusUnauthorized && c.User != "" {
		if err = c.LogIn(ctx); err == nil {
			_, err = c.send(ctx, http.MethodGet, path, content{}, into)
		}
	}
	return err
}

type content struct {
	io.Reader
	size      int64
	mediaType string
}

// refusal is an *okapi.Failure that says only what Quire has said.
type refusal struct{ failure *okapi.Failure }

func (r refusal) Error() string { return r.failure.Cause() }
func (r refusal) Unwrap() error { return r.failure }

func (c *Client) send(ctx context.Context, method, path string, body content, into any) ([]*http.Cookie, error) {
	request, err := http.NewRequestWithContext(ctx, method, strings.TrimRight(c.URL, "/")+path, body.Reader)
	if err != nil {
		return nil, err
	}
	request.ContentLength = body.size
	for name, value := range map[string]string{tenant.Header: c.Tenant, "X-Okapi-Token": c.Token, "Content-Type": body.mediaType} {
		if value != "" {
			request.Header.Set(name, value)
		}
	}
	// A redirect would take the token along.
	client := http.Client{CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse }}
	response, err := client.Do(request)
	if err != nil {
		return nil, fmt.Errorf("no answer from %s: %w", c.URL, errors.Unwrap(err))
	}
	defer response.Body.Close()
	answer, err := io.ReadAll(response.Body)
	switch {
	case err != nil:
	case response.StatusCode >= http.StatusMultipleChoices:
		return nil, refusal{&okapi.Failure{Tenant: c.Tenant, Method: method, Path: path, Status: response.StatusCode, Body: string(answer)}}
	case into != nil:
		err = json.Unmarshal(answer, into)
	}
	if err != nil {
		return nil, fmt.Errorf("read the answer of %s: %w", c.URL, err)
	}
	return response.Cookies(), nil
}
