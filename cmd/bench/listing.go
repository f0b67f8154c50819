package main

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"math"
	"time"
)

// flat is how much more memory ten times the lines may take.
const flat = 1.2

func (r *run) listing(ctx context.Context) ([]figure, error) {
	large, small, err := r.archives(ctx)
	if err != nil {
		return nil, err
	}
	basePeak, baseTime, err := r.listAll(ctx, small)
	if err != nil {
		return nil, err
	}
	peak, took, err := r.listAll(ctx, large)
	work := fmt.Sprintf("List %s lines in one request against %s: peak memory", showCount(large.lines), showCount(small.lines))
	memory := timesAsMuch(work, float64(peak), float64(basePeak), flat)
	memory.measured, memory.baseline, memory.target = peak.String(), basePeak.String(), "flat: "+memory.target
	return []figure{memory, timesAsLong("The same: time", took, baseTime, 0)}, err
}

// listAll has a fresh process list every line of an archive.
func (r *run) listAll(ctx context.Context, a archive) (peak megabytes, took time.Duration, err error) {
	quire, admin, err := r.standalone(ctx, a.site)
	if err != nil {
		return 0, 0, err
	}
	took, err = timed(func() error { return admin.stream(fmt.Sprint(linesPath, "?limit=", math.MaxInt32), a.checkListing) })
	if err != nil {
		return 0, 0, err
	}
	peak, err = quire.peakResident()
	return peak, took, errors.Join(err, quire.stop())
}

// checkListing requires each line once, which it can tell without keeping them because they come in the order of their ids.
func (a archive) checkListing(body io.Reader) error {
	decoder := json.NewDecoder(body)
	if err := expectTokens(decoder, json.Delim('{'), "poLines", json.Delim('[')); err != nil {
		return err
	}
	count, last := 0, ""
	for ; decoder.More(); count++ {
		var line struct{ ID string }
		if err := decoder.Decode(&line); err != nil {
			return err
		}
		if line.ID <= last {
			return fmt.Errorf("wrong answer: the line %s follows %s", line.ID, last)
		}
		last = line.ID
	}
	return errors.Join(expect("the number of lines", count, a.lines),
		expectTokens(decoder, json.Delim(']'), "totalRecords", float64(a.lines), json.Delim('}')))
}

func expectTokens(decoder *json.Decoder, tokens ...json.Token) error {
	for _, want := range tokens {
		got, err := decoder.Token()
		if err == nil {
			err = expect("the next part of the list", got, want)
		}
		if err != nil {
			return err
		}
	}
	return nil
}
