// Bench measures the real program against its performance targets, each beside its baseline in the same run. It starts
// its own PostgreSQL, builds its own data, and fails on a wrong answer. It reads /proc, so it needs Linux.
// Run it from the checkout; see docs/performance.md.
package main

import (
	"context"
	"os"
	"strings"

	"github.com/alecthomas/kong"

	"quire/internal/testkit/child"
)

func main() {
	var options Options
	kong.Parse(&options, kong.Name("bench"), kong.Vars{"rows": strings.Join(Rows(), ",")},
		kong.Description("Measures each performance target beside its baseline, on a PostgreSQL and a Quire of its own."))
	child.Main(func(ctx context.Context) error { return Run(ctx, options, os.Stdout, os.Stderr) })
}
