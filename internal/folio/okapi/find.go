package okapi

import (
	"context"
	"encoding/json"
	"fmt"
	"math"
	"net/url"
	"slices"
	"strconv"
	"strings"

	"quire/internal/collect"
	"quire/internal/db/cql"
	"quire/internal/parallel"
)

const (
	// NoLimit is the limit that asks FOLIO for every match.
	NoLimit = math.MaxInt32
	// requestLine is the most bytes that a storage module takes.
	requestLine = 4096
	// requestLineReserve is for the method, the protocol, the paging parameters and a prefix in the gateway's URL.
	requestLineReserve = 200
	// callsAtOnce bounds the calls that one batch makes side by side.
	callsAtOnce = 4
)

// FindAll returns the records at path whose index has one of the values and that match extraCQL, if given.
// key names the array in the answer.
func FindAll[T any](ctx context.Context, client *Client, caller Caller, path, key, index string, values []string, extraCQL string) ([]T, error) {
	return Gather(ctx, Queries(path, index, values, extraCQL), func(ctx context.Context, query string) ([]T, error) {
		return Find[T](ctx, client, caller, path, key, query)
	})
}

// Find returns every record at path that matches a CQL query. key names the array in the answer.
func Find[T any](ctx context.Context, client *Client, caller Caller, path, key, query string) ([]T, error) {
	list := List[T]{Key: key}
	parameters := url.Values{"query": {query}, "limit": {strconv.Itoa(NoLimit)}, "totalRecords": {"none"}}
	if err := client.Get(ctx, caller, path, parameters, &list); err != nil {
		return nil, err
	}
	return list.Records, nil
}

// Page is the answer of a list route.
type Page map[string]json.RawMessage

// Records decodes a page's array. A page without it is an error, lest a strange answer pass for "there are none".
func Records[T any](page Page, key string) ([]T, error) {
	var records []T
	if err := json.Unmarshal(page[key], &records); err != nil {
		return nil, fmt.Errorf("read the %s of a module's answer: %w", key, err)
	}
	return records, nil
}

// Queries returns CQL queries that each fit a request line for path, and together match the records whose index has
// one of the values and that match extraCQL, if given. Without values there are no queries.
func Queries(path, index string, values []string, extraCQL string) []string {
	if extraCQL != "" {
		extraCQL = " and (" + extraCQL + ")"
	}
	room := requestLine - requestLineReserve - len(path) - EncodedLength(index+extraCQL)
	var queries []string
	for _, chunk := range chunks(collect.Distinct(values), room) {
		queries = append(queries, cql.AnyOf(index, chunk)+extraCQL)
	}
	return queries
}

// EncodedLength is the most bytes that text takes in a URL's query. Eureka's sidecar encodes the query again, and
// writes a space as %20 where Go writes +.
func EncodedLength(text string) int {
	return len(url.QueryEscape(text)) + 2*strings.Count(text, " ")
}

func chunks(values []string, room int) [][]string {
	var all [][]string
	start, used := 0, 0
	for i, value := range values {
		size := EncodedLength(cql.Quote(value) + " or ")
		if used+size > room && i > start {
			all = append(all, values[start:i])
			start, used = i, 0
		}
		used += size
	}
	if start < len(values) {
		all = append(all, values[start:])
	}
	return all
}

// Each makes a call for every part, a few side by side, as parallel.Each does.
func Each[P any](ctx context.Context, parts []P, work func(context.Context, P) error) error {
	return parallel.Each(callsAtOnce, parts, func(part P) error { return work(ctx, part) })
}

// Gather is Each for calls that find records. It returns them in the order of the parts.
func Gather[P, T any](ctx context.Context, parts []P, find func(context.Context, P) ([]T, error)) ([]T, error) {
	found, err := parallel.Map(callsAtOnce, parts, func(part P) ([]T, error) { return find(ctx, part) })
	if err != nil {
		return nil, err
	}
	if len(found) == 1 {
		return found[0], nil
	}
	return slices.Concat(found...), nil
}
