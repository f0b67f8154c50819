// Soak loads two replicas of Quire while it kills one and restarts PostgreSQL, and then checks that nothing was lost.
// With --limits it tries the limits under a cap on memory. See docs/operations.md.
package main

import (
	"context"
	"fmt"
	"os"
	"os/signal"
	"syscall"

	"github.com/alecthomas/kong"

	"quire/internal/soak"
)

func main() {
	var options soak.Options
	kong.Parse(&options, kong.Name("soak"),
		kong.Description("Loads two replicas behind PgBouncer, kills one, restarts PostgreSQL, and checks the records. Or tries the limits."))
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	err := soak.Run(ctx, options, os.Stdout)
	stop()
	if err != nil {
		fmt.Fprintln(os.Stderr, "soak:", err)
		os.Exit(1)
	}
}
