// Package parallel runs work side by side and waits for it. A panic in the work becomes its error, so it fails one
// request and not the process. Work that has started is never cancelled for another's failure, since a write that is
// cut off has an unknown outcome.
package parallel

import (
	"fmt"
	"runtime/debug"
	"sync"
)

// All runs the functions at once and returns the first error.
func All(work ...func() error) error {
	return Each(len(work), work, func(one func() error) error { return one() })
}

// Each runs work for the parts, at most limit at a time, and returns the first error. After it no more parts start.
func Each[P any](limit int, parts []P, work func(P) error) error {
	_, err := Map(limit, parts, func(part P) (struct{}, error) { return struct{}{}, work(part) })
	return err
}

// Map is Each for work that has a result. The results are in the order of the parts, also after an error.
func Map[P, T any](limit int, parts []P, work func(P) (T, error)) ([]T, error) {
	results := make([]T, len(parts))
	failed := make(chan error, 1)
	run(limit, len(parts), func() bool { return len(failed) == 0 }, func(i int) {
		err := Recover(func() (err error) {
			results[i], err = work(parts[i])
			return err
		})
		if err != nil {
			select {
			case failed <- err:
			default:
			}
		}
	})
	close(failed)
	return results, <-failed
}

// Outcomes runs work for every part, at most limit at a time, whatever becomes of the others. It returns each part's
// result and error, in the order of the parts.
func Outcomes[P, T any](limit int, parts []P, work func(P) (T, error)) ([]T, []error) {
	results, errs := make([]T, len(parts)), make([]error, len(parts))
	run(limit, len(parts), func() bool { return true }, func(i int) {
		errs[i] = Recover(func() (err error) {
			results[i], err = work(parts[i])
			return err
		})
	})
	return results, errs
}

// Errors is Outcomes for work that has no result.
func Errors[P any](limit int, parts []P, work func(P) error) []error {
	_, errs := Outcomes(limit, parts, func(part P) (struct{}, error) { return struct{}{}, work(part) })
	return errs
}

// Recover runs work and turns its panic into an error with the stack.
func Recover(work func() error) (err error) {
	defer func() {
		if cause := recover(); cause != nil {
			err = fmt.Errorf("panic: %v\n%s", cause, debug.Stack())
		}
	}()
	return work()
}

// run starts the parts 0 to n-1 in order. The first limit of them always start, and the rest while more is true.
func run(limit, n int, more func() bool, part func(int)) {
	slots := make(chan struct{}, max(limit, 1))
	var running sync.WaitGroup
	for i := range n {
		slots <- struct{}{}
		if i >= limit && !more() {
			break
		}
		running.Go(func() {
			defer func() { <-slots }()
			part(i)
		})
	}
	running.Wait()
}
