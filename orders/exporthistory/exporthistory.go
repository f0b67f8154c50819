// Package exporthistory takes in the reports of FOLIO's data export, which sends lines to their vendors.
package exporthistory

import (
	"context"
	"encoding/json"
	"fmt"
	"net/http"
	"slices"
	"time"

	"quire/internal/folio/events"
	"quire/internal/folio/okapi"
	"quire/internal/problem"
	"quire/internal/wire"
	"quire/orders/ordering"
	"quire/orders/storageapi"
	"quire/orders/vocabulary"
	"quire/tenant"
)

// linesAtOnce bounds how many orders one step leases.
const linesAtOnce = 500

// Subscription records each report in the export history and dates its lines, which keeps them out of the next export.
func Subscription(service *ordering.Service, db *tenant.DB) events.Subscription {
	return events.Subscription{
		Group: "exports", Topics: []events.Topic{events.Default("edi-export-history.create")},
		Handle: func(ctx context.Context, tenant string, messages []events.Message) error {
			for _, message := range messages {
				export, err := read(message.Value)
				if err != nil {
					return fmt.Errorf("%w: %w", events.ErrUnreadable, err)
				}
				if err := record(ctx, service, db, okapi.System(tenant), export); err != nil {
					return err
				}
			}
			return nil
		},
	}
}

// read takes the date as text or in milliseconds, since the sender's settings decide which it is.
func read(value []byte) (*vocabulary.Export, error) {
	var report struct {
		vocabulary.Export
		Date json.RawMessage `json:"exportDate"`
	}
	if err := json.Unmarshal(value, &report); err != nil {
		return nil, err
	}
	export := &report.Export
	var milliseconds *int64
	if json.Unmarshal(report.Date, &milliseconds) == nil && milliseconds != nil {
		export.Date = wire.Time{Time: time.UnixMilli(*milliseconds)}
	} else if err := json.Unmarshal(report.Date, &export.Date); err != nil {
		return nil, fmt.Errorf("read the exportDate: %w", err)
	}
	return export, wire.Check(export)
}

// record is safe to repeat.
func record(ctx context.Context, service *ordering.Service, db *tenant.DB, caller okapi.Caller, export *vocabulary.Export) error {
	for lineIDs := range slices.Chunk(export.LineIDs, linesAtOnce) {
		_, err := service.Do(ctx, ordering.Request{Caller: caller}, func(ctx context.Context, w *ordering.Work) error {
			return storageapi.In(w).MarkExported(ctx, lineIDs, export.Date)
		})
		if err != nil {
			return fmt.Errorf("date the lines of export job %s: %w", export.JobID, err)
		}
	}
	err := vocabulary.Exports().Create(ctx, db.In(caller.Tenant), caller.UserID, export)
	if recorded := problem.StatusOf(err) == http.StatusUnprocessableEntity; recorded {
		return nil
	}
	return err
}
