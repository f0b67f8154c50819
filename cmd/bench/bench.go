package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log"
	"math"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"time"

	"quire/internal/db/localpg"
)

// Options are the command's flags.
type Options struct {
	Rows    []string `default:"${rows}" enum:"${rows}" help:"The rows to measure, of ${rows}."`
	Scale   float64  `default:"1" help:"Shrinks sizes, repeats and waits. The targets are for 1."`
	Quire   string   `type:"existingfile" placeholder:"FILE" help:"The program to measure. By default it is built from the checkout."`
	DataDir string   `type:"path" placeholder:"DIR" help:"Keeps the database and logs, so that the next run need not load the lines again."`
	Verbose bool     `help:"Print the SQL, plans and outgoing calls behind the figures."`
}

// row is a line of the targets, which may give several figures.
type row struct {
	name    string
	measure func(*run, context.Context) ([]figure, error)
}

func rows() []row {
	return []row{
		{"open-lines", (*run).openManyLines},
		{"open-members", (*run).openForManyMembers},
		{"open-largest", (*run).openLargest},
		{"import-open", (*run).importAsOpen},
		{"open-many", (*run).openManyOrders},
		{"transitions", (*run).transitions},
		{"open-clients", (*run).openByManyClients},
		{"requests", (*run).requests},
		{"search", (*run).searches},
		{"broad", (*run).broad},
		{"memory", (*run).memory},
		{"citus", (*run).citus},
		{"listing", (*run).listing},
		{"check", (*run).checks},
		{"rollover", (*run).rollover},
		{"idle", (*run).idle},
		{"start", (*run).starts},
	}
}

// Rows returns the names that Options.Rows may hold.
func Rows() (names []string) {
	for _, r := range rows() {
		names = append(names, r.name)
	}
	return names
}

// run is one run of the benchmark.
type run struct {
	Options
	postgres *localpg.Server
	progress *log.Logger
	// author makes up the books that are ordered during the run.
	author *author
	// sites holds, by name, the databases that have been set up.
	sites map[string]*site
	// stops end what the present row has started, last first.
	stops []func() error
}

// Run measures the chosen rows and prints the table. A missed target is no error.
func Run(ctx context.Context, options Options, table, progress io.Writer) (err error) {
	if options.Scale <= 0 || options.Scale > 1 {
		return errors.New("the scale must be above 0 and at most 1")
	}
	r := &run{Options: options, progress: log.New(progress, "", log.Ltime|log.Lmicroseconds), author: newAuthor(), sites: map[string]*site{}}
	if r.DataDir == "" {
		if r.DataDir, err = os.MkdirTemp("", "quire-bench-"); err != nil {
			return err
		}
		defer func() { err = errors.Join(err, os.RemoveAll(r.DataDir)) }()
	}
	if r.postgres, err = localpg.Start(ctx, localpg.Options{Dir: r.DataDir}); err != nil {
		return err
	}
	defer func() { err = errors.Join(err, r.postgres.Stop()) }()
	if err := r.build(ctx); err != nil {
		return err
	}
	results, err := r.measure(ctx)
	return errors.Join(err, r.print(context.WithoutCancel(ctx), table, results))
}

func (r *run) build(ctx context.Context) error {
	if r.Quire != "" {
		return nil
	}
	r.Quire = filepath.Join(r.DataDir, "quire")
	if output, err := exec.CommandContext(ctx, "go", "build", "-o", r.Quire, "quire/cmd/quire").CombinedOutput(); err != nil {
		return fmt.Errorf("build Quire: %w\n%s", err, output)
	}
	return nil
}

// measure goes on after a row has failed, as the others may have taken minutes to set up.
func (r *run) measure(ctx context.Context) (results []figure, failures error) {
	for _, row := range rows() {
		if !slices.Contains(r.Rows, row.name) || ctx.Err() != nil {
			continue
		}
		r.progress.Printf("measuring %s", row.name)
		figures, err := row.measure(r, ctx)
		if err = errors.Join(err, r.stopAll()); err != nil {
			failures = errors.Join(failures, fmt.Errorf("%s: %w", row.name, err))
			continue
		}
		load, err := loadAverage()
		for _, f := range figures {
			f.load = load
			results = append(results, f)
		}
		failures = errors.Join(failures, err)
	}
	return results, errors.Join(failures, ctx.Err())
}

func (r *run) onStop(stop func() error) { r.stops = append(r.stops, stop) }

func (r *run) stopAll() (err error) {
	for _, stop := range slices.Backward(r.stops) {
		err = errors.Join(err, stop())
	}
	r.stops = nil
	return err
}

// scaled shrinks a count by the scale, but not below least.
func (r *run) scaled(full, least int) int { return max(int(math.Round(float64(full)*r.Scale)), least) }

func (r *run) shortened(full time.Duration) time.Duration {
	return time.Duration(float64(full) * r.Scale)
}

func (r *run) detail(format string, args ...any) {
	if r.Verbose {
		r.progress.Printf(format, args...)
	}
}
