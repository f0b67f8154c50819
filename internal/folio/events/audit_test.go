package events_test

import (
	"fmt"
	"log/slog"
	"testing"

	"github.com/stretchr/testify/require"

	"quire/internal/config"
	"quire/internal/folio/events"
	"quire/internal/testkit/pgtest"
	"quire/internal/wire"
	"quire/orders"
	"quire/orders/store"
	"quire/tenant"
)

// BenchmarkSavingTenThousandLines shows what audit events add to a save.
func BenchmarkSavingTenThousandLines(b *testing.B) {
	db, err := tenant.Open(b.Context(), tenant.Settings{DSN: pgtest.FreshDSN(b), MaxConns: 2})
	require.NoError(b, err)
	defer db.Close()
	for name, host := range map[string]string{"quiet": "", "audited": "never.dialled.invalid"} {
		b.Run(name, func(b *testing.B) {
			require.NoError(b, tenant.NewRegistry(db).Install(b.Context(), tenant.Install{Tenant: name}))
			bus, err := events.New(config.Config{Kafka: config.Kafka{Host: host}}, db, slog.Default())
			require.NoError(b, err)
			for b.Loop() {
				changes := newLines(10_000)
				require.NoError(b, db.In(name).Tx(b.Context(), func(tx tenant.Conn) error {
					if err := store.Save(b.Context(), tx, changes); err != nil {
						return err
					}
					return bus.Audit(b.Context(), tx, changes)
				}))
			}
		})
	}
}

func newLines(count int) *orders.Changes {
	order := &orders.Order{ID: wire.NewID()}
	changes := &orders.Changes{At: wire.Now(), Orders: []orders.Change[orders.Order]{{After: order}}}
	for n := range count {
		changes.Lines = append(changes.Lines, orders.Change[orders.Line]{After: &orders.Line{
			ID: wire.NewID(), OrderID: order.ID, TitleOrPackage: fmt.Sprint("Title ", n), Locations: []orders.Location{{LocationID: wire.NewID()}},
		}})
	}
	return changes
}
