// Package remote runs imports and checks through the API of a running Quire, and tells a person how they go.
package remote

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"strconv"
	"strings"
	"time"

	"quire/internal/dataimport"
	"quire/internal/folio/okapi"
)

const (
	pollEvery = 200 * time.Millisecond
	// restartWait is how long a job is followed without an answer, as Quire may be restarting.
	restartWait = 2 * time.Minute
)

// Client is a user of one tenant. It needs a Token, or a User and Password with which to get one.
type Client struct {
	URL, Tenant           string
	User, Password, Token string
}

// LogIn gets a token.
func (c *Client) LogIn(ctx context.Context) error {
	c.Token = ""
	credentials := map[string]string{"username": c.User, "password": c.Password}
	response, err := c.send(ctx, okapi.Request{Method: http.MethodPost, Path: "/authn/login-with-expiry", Body: credentials}, nil)
	if err != nil {
		return err
	}
	for _, cookie := range response.Cookies {
		if cookie.Name == "folioAccessToken" {
			c.Token = cookie.Value
			return nil
		}
	}
	return errors.New("the answer has no token")
}

// ProfileID returns the id of the profile that has a name, in any case, or that id. For no name it returns none.
func (c *Client) ProfileID(ctx context.Context, name string) (string, error) {
	return c.idOf(ctx, "import profile", "/orders/import-profiles", "importProfiles", name)
}

// DistributionID is ProfileID for a distribution.
func (c *Client) DistributionID(ctx context.Context, name string) (string, error) {
	return c.idOf(ctx, "distribution", "/orders/distributions", "distributions", name)
}

func (c *Client) idOf(ctx context.Context, kind, path, key, name string) (string, error) {
	if name == "" {
		return "", nil
	}
	var page okapi.Page
	if err := c.get(ctx, path+"?limit="+strconv.Itoa(okapi.NoLimit), &page); err != nil {
		return "", err
	}
	records, err := okapi.Records[struct{ ID, Name string }](page, key)
	if err != nil {
		return "", err
	}
	var names []string
	for _, record := range records {
		if strings.EqualFold(record.Name, name) || strings.EqualFold(record.ID, name) {
			return record.ID, nil
		}
		names = append(names, strconv.Quote(record.Name))
	}
	return "", fmt.Errorf("the tenant %s has no %s %q; it has [%s]", c.Tenant, kind, name, strings.Join(names, ", "))
}

// Template returns an empty list for the tenant's libraries, as xlsx or csv.
func (c *Client) Template(ctx context.Context, format string) ([]byte, error) {
	answer, err := c.send(ctx, okapi.Request{Method: http.MethodGet, Path: "/orders/import-template?format=" + url.QueryEscape(format)}, nil)
	return answer.Body, err
}

// Upload sends a file of the given size, which is -1 if it is not known.
func (c *Client) Upload(ctx context.Context, upload dataimport.Upload, size int64) (*dataimport.Import, error) {
	query := url.Values{
		"profileId": {upload.ProfileID}, "fileName": {upload.FileName}, "retryOf": {upload.RetryOf},
		"dryRun": {strconv.FormatBool(upload.DryRun)}, "force": {strconv.FormatBool(upload.Force)},
	}
	var started dataimport.Import
	_, err := c.send(ctx, okapi.Request{
		Method: http.MethodPost, Path: "/orders/imports?" + query.Encode() + "&" + upload.Query().Encode(),
		Header: map[string]string{"Content-Type": "application/octet-stream"}, Body: upload.File, Size: size,
	}, &started)
	return &started, err
}

// Follow shows an import's progress until it has ended, and returns it as it is then.
func (c *Client) Follow(ctx context.Context, id string, bar *Bar) (*dataimport.Import, error) {
	return follow(ctx, c, "/orders/imports/"+id, func(now *dataimport.Import) bool {
		bar.showImport(now)
		return now.State == dataimport.Running
	})
}

// follow reads a job again and again for as long as show says that it is running.
func follow[T any](ctx context.Context, c *Client, path string, show func(*T) (running bool)) (*T, error) {
	for answered := time.Now(); ; {
		var now T
		switch err := c.get(ctx, path, &now); {
		case err == nil && !show(&now):
			return &now, nil
		case err == nil:
			answered = time.Now()
		case okapi.Refused(err) || time.Since(answered) > restartWait:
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
	request := okapi.Request{Method: http.MethodGet, Path: path}
	_, err := c.send(ctx, request, into)
	if okapi.Status(err) == http.StatusUnauthorized && c.User != "" {
		if err = c.LogIn(ctx); err == nil {
			_, err = c.send(ctx, request, into)
		}
	}
	return err
}

// refusal is an *okapi.Failure that says only what Quire has said.
type refusal struct{ failure *okapi.Failure }

func (r refusal) Error() string { return r.failure.Cause() }
func (r refusal) Unwrap() error { return r.failure }

func (c *Client) send(ctx context.Context, request okapi.Request, into any) (okapi.Answer, error) {
	// An upload takes as long as it takes, and a person's machine may need its proxy.
	client := okapi.New(okapi.Options{URL: c.URL, Transport: http.DefaultTransport, Timeout: -1})
	answer, err := client.Send(ctx, okapi.Caller{Tenant: c.Tenant, Token: c.Token}, request, into)
	switch failure, ok := errors.AsType[*okapi.Failure](err); {
	case ok && failure.Status == 0:
		return answer, fmt.Errorf("no answer from %s: %w", c.URL, failure.Problem().Err)
	case ok:
		return answer, refusal{failure}
	}
	return answer, err
}
