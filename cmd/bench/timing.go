package main

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"time"
)

// trial does a piece of work once, and returns the time of the part that counts.
type trial func() (time.Duration, error)

func timed(work func() error) (time.Duration, error) {
	start := time.Now()
	err := work()
	return time.Since(start), err
}

// compare returns the median times of two trials. They take turns, so that a change in the machine's load meets both,
// and a first round warms them up.
func compare(ctx context.Context, rounds int, subject, baseline trial) (subjectTime, baselineTime time.Duration, err error) {
	var times [2][]time.Duration
	for range 1 + rounds {
		for i, try := range []trial{subject, baseline} {
			took, err := try()
			if err = errors.Join(err, ctx.Err()); err != nil {
				return 0, 0, err
			}
			times[i] = append(times[i], took)
		}
	}
	return median(times[0][1:]), median(times[1][1:]), nil
}

func median[T cmp.Ordered](values []T) T { return slices.Sorted(slices.Values(values))[len(values)/2] }

func pause(ctx context.Context, length time.Duration) error {
	select {
	case <-time.After(length):
		return nil
	case <-ctx.Done():
		return context.Cause(ctx)
	}
}
