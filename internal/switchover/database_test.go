package switchover_test

import (
	"context"
	"fmt"
	"net"
	"testing"

	"github.com/stretchr/testify/require"

	"quire/internal/switchover"
)

func TestASilentServerIsGivenUpWithTheContext(t *testing.T) {
	silent, err := net.Listen("tcp", "127.0.0.1:0")
	require.NoError(t, err)
	defer silent.Close()
	ctx, cancel := context.WithCancel(t.Context())
	go func() {
		if conn, err := silent.Accept(); err == nil {
			t.Cleanup(func() { conn.Close() })
		}
		cancel()
	}()
	db, err := switchover.Open(ctx, fmt.Sprintf("postgres://%s/folio?sslmode=disable&connect_timeout=100000", silent.Addr()))
	require.NoError(t, err)
	defer db.Close()
	require.Error(t, db.Pool.PingContext(t.Context()))
}
