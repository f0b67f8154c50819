// Soak loads two replicas of Quire while it kills one and restarts PostgreSQL, and then checks that nothing was lost.
// With --limits it tries the limits under a cap on memory. It starts all of these itself, on loopback and Unix sockets.
// See docs/operations.md.
package main

import (
	"context"
	"os"

	"github.com/alecthomas/kong"

	"quire/internal/testkit/child"
)

func main() {
	var options Options
	kong.Parse(&options, kong.Name("soak"),
		kong.Description("Loads two replicas behind PgBouncer, kills one, restarts PostgreSQL, and checks the records. Or tries the limits."))
	child.Main(func(ctx context.Context) error { return Run(ctx, options, os.Stdout) })
}
