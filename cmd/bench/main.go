// Bench measures Quire against its performance targets. Run it from the checkout; see docs/performance.md.
package main

import (
	"context"
	"fmt"
	"os"
	"os/signal"
	"strings"
	"syscall"

	"github.com/alecthomas/kong"

	"quire/internal/bench"
)

func main() {
	var options bench.Options
	kong.Parse(&options, kong.Name("bench"), kong.Vars{"rows": strings.Join(bench.Rows(), ",")},
		kong.Description("Measures each performance target beside its baseline, on a PostgreSQL and a Quire of its own."))
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	err := bench.Run(ctx, options, os.Stdout, os.Stderr)
	stop()
	if err != nil {
		fmt.Fprintln(os.Stderr, "bench:", err)
		os.Exit(1)
	}
}
