package remote

import (
	"context"
	"fmt"
	"io"
	"strings"
	"sync"
	"time"

	"quire/internal/dataimport"
	"quire/internal/plural"
	"quire/internal/problem"
)

const (
	barWidth = 30
	// logEvery spaces out the progress that goes to a file or a pipe.
	logEvery = 5 * time.Second
	// listed is how many records a summary names.
	listed = 20
)

// Bar shows progress: on one line of a terminal, and elsewhere as a line from time to time.
type Bar struct {
	Out      io.Writer
	Terminal bool

	mu      sync.Mutex
	last    string
	shownAt time.Time
}

func (b *Bar) show(stage string, done, total int64, note string) {
	b.mu.Lock()
	defer b.mu.Unlock()
	filled := int(barWidth * min(done, total) / total)
	line := fmt.Sprintf("%-9s [%s%s] %s", stage, strings.Repeat("#", filled), strings.Repeat("-", barWidth-filled), note)
	switch {
	case line == b.last:
		return
	case b.Terminal:
		fmt.Fprintf(b.Out, "\r%s\x1b[K", line)
	case done == total || time.Since(b.shownAt) > logEvery:
		fmt.Fprintln(b.Out, line)
	default:
		return
	}
	b.last, b.shownAt = line, time.Now()
}

// End leaves the terminal's line.
func (b *Bar) End() {
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.Terminal && b.last != "" {
		fmt.Fprintln(b.Out)
	}
	b.last = ""
}

func (b *Bar) showImport(i *dataimport.Import) {
	stage, done, total, unit := "Importing", i.Processed, i.Total, "records"
	if tried := i.Opened + i.NotOpened; done == total && tried+i.ToOpen > 0 {
		stage, done, total, unit = "Opening", tried, tried+i.ToOpen, "orders"
	}
	note := fmt.Sprintf("%d of %d %s", done, total, unit)
	if i.State == dataimport.Running && i.Error != "" {
		note += fmt.Sprintf(", waiting: %.80s", i.Error)
	}
	b.show(stage, int64(done), int64(max(total, 1)), note)
}

// Sending returns the file as a reader that moves the bar.
func (b *Bar) Sending(file io.Reader, size int64) io.Reader {
	if size <= 0 {
		return file
	}
	return io.TeeReader(file, &meter{bar: b, size: size})
}

type meter struct {
	bar        *Bar
	sent, size int64
}

func (m *meter) Write(p []byte) (int, error) {
	m.sent += int64(len(p))
	m.bar.show("Sending", m.sent, m.size, fmt.Sprint(100*m.sent/m.size, "%"))
	return len(p), nil
}

// Summary says what an import has done, and names the first records that need a person.
func (c *Client) Summary(ctx context.Context, i *dataimport.Import) (string, error) {
	lines := []string{fmt.Sprintf("%s: %d created, %d failed. That made %s in %s.",
		plural.Of(i.Total, "record"), i.Created, i.Failed, plural.Of(i.Lines, "line"), plural.Of(i.Orders, "order"))}
	if i.DryRun {
		lines[0] = fmt.Sprintf("%s: %d valid, %d failed. This was a dry run, so nothing was created.", plural.Of(i.Total, "record"), i.Processed-i.Failed-i.Skipped, i.Failed)
	}
	if i.Skipped > 0 {
		lines = append(lines, fmt.Sprintf("Skipped: %s that an earlier import has ordered.", plural.Of(i.Skipped, "record")))
	}
	if i.Opened+i.NotOpened > 0 {
		lines = append(lines, fmt.Sprintf("Orders: %d opened, %d left Pending.", i.Opened, i.NotOpened))
	}
	if i.Received+i.NotReceived > 0 {
		lines = append(lines, fmt.Sprintf("Copies with a barcode: %d received, %d not.", i.Received, i.NotReceived))
	}
	for _, warning := range i.Warnings {
		lines = append(lines, warning.Message+".")
	}
	results, total, err := c.results(ctx, i.ID, `status==failed or warnings=""`, listed)
	for _, result := range results {
		name := fmt.Sprint("Record ", result.Position)
		if result.Row > 0 {
			name = fmt.Sprint("Row ", result.Row)
		}
		if result.Title != "" {
			name += fmt.Sprintf(" (%.60s)", result.Title)
		}
		lines = append(lines, fmt.Sprintf("  %s: %s", name, &problem.Error{Causes: append(result.Errors, result.Warnings...)}))
	}
	if total > len(results) {
		lines = append(lines, fmt.Sprintf("  And %d more: see GET /orders/imports/%s/records", total-len(results), i.ID))
	}
	return strings.Join(lines, "\n"), err
}

// Flawed reports whether any of an import's records, orders or copies has failed.
func Flawed(i *dataimport.Import) bool { return i.Failed+i.NotOpened+i.NotReceived > 0 }
