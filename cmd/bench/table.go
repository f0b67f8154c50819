package main

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"os"
	"runtime"
	"strconv"
	"strings"
	"time"

	"quire/internal/testkit/child"
)

// figure is one line of the printed table.
type figure struct {
	work, measured, baseline, ratio, target string
	met                                     bool
	// load is the machine's load average when the row ended.
	load string
}

// timesAsLong holds a time to a multiple of its baseline. A limit of 0 is no target.
func timesAsLong(work string, measured, baseline time.Duration, limit float64) figure {
	f := timesAsMuch(work, measured.Seconds(), baseline.Seconds(), limit)
	f.measured, f.baseline = showTime(measured), showTime(baseline)
	return f
}

func timesAsMuch(work string, measured, baseline, limit float64) figure {
	f := figure{work: work, ratio: fmt.Sprintf("%.2f", measured/baseline), met: measured <= limit*baseline}
	if limit > 0 {
		f.target = fmt.Sprintf("at most %g times", limit)
	}
	return f
}

func memoryUnder(work string, measured, baseline, limit megabytes) figure {
	return figure{
		work: work, measured: measured.String(), baseline: baseline.String(), target: "under " + limit.String(), met: measured < limit,
	}
}

func (f figure) result() string {
	switch {
	case f.target == "":
		return ""
	case f.met:
		return "met"
	}
	return "**missed**"
}

func showTime(d time.Duration) string {
	if d < time.Second {
		return fmt.Sprintf("%.3g ms", float64(d)/float64(time.Millisecond))
	}
	return fmt.Sprintf("%.3g s", d.Seconds())
}

// showCount writes 1,000,000 for 1000000.
func showCount(n int) string {
	if n < 1000 {
		return strconv.Itoa(n)
	}
	return fmt.Sprintf("%s,%03d", showCount(n/1000), n%1000)
}

// print writes the table in Markdown, and then the hardware.
func (r *run) print(ctx context.Context, to io.Writer, figures []figure) error {
	lines := []string{"| Work | Measured | Baseline | Ratio | Target | Result | Load |", "|---|---|---|---|---|---|---|"}
	for _, f := range figures {
		cells := []string{f.work, f.measured, f.baseline, f.ratio, cmp.Or(f.target, "none"), f.result(), f.load}
		lines = append(lines, "| "+strings.Join(cells, " | ")+" |")
	}
	machine, err := r.machine(ctx)
	if err != nil {
		return err
	}
	_, err = fmt.Fprintf(to, "%s\n\nScale %g on %s.\n", strings.Join(lines, "\n"), r.Scale, machine)
	return err
}

func (r *run) machine(ctx context.Context) (string, error) {
	db, err := connect(r.postgres.DSN())
	if err != nil {
		return "", err
	}
	defer db.Close()
	var postgres string
	if err := db.GetContext(ctx, &postgres, `SELECT split_part(current_setting('server_version'), ' ', 1)`); err != nil {
		return "", fmt.Errorf("read PostgreSQL's version: %w", err)
	}
	memory, err := inMegabytes(child.ProcSize("/proc/meminfo", "MemTotal"))
	if err != nil {
		return "", err
	}
	processor, err := child.ProcField("/proc/cpuinfo", "model name")
	return fmt.Sprintf("%d cores of %s, %.0f GB of memory, PostgreSQL %s, %s",
		runtime.NumCPU(), cmp.Or(processor, runtime.GOARCH), float64(memory)/1000, postgres, runtime.Version()), err
}

func loadAverage() (string, error) {
	text, err := os.ReadFile("/proc/loadavg")
	lastMinute, _, _ := strings.Cut(string(text), " ")
	return lastMinute, err
}

// megabytes are of a million bytes each.
type megabytes float64

func (m megabytes) String() string { return fmt.Sprintf("%.0f MB", float64(m)) }
