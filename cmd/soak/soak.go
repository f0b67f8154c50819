package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log"
	"maps"
	"os"
	"slices"
	"sync"
	"syscall"
	"time"

	"quire/internal/testkit/child"
)

const (
	// allowance bounds what a run does beside the load: starting, the last requests, recovery and the check.
	allowance = 10 * time.Minute
	// trialAllowance bounds a trial of the limits.
	trialAllowance = 40 * time.Minute
	// shownFaults is how many faults a failed run prints.
	shownFaults = 30
)

// Options are the command's flags.
type Options struct {
	Quire    string        `arg:"" type:"existingfile" help:"The program to test."`
	Duration time.Duration `default:"5m" help:"How long the clients work."`
	Clients  int           `default:"64" help:"How many work side by side."`
	Citus    bool          `help:"Run on a Citus coordinator with two workers, and restart a worker too."`
	Limits   bool          `help:"Try the limits under a cap on memory instead. It needs Linux."`
	Pieces   int           `default:"100000" help:"How many pieces a large order has, with --limits."`
}

// Run returns nil if the records agree. Otherwise it keeps the database and the logs, and says where.
func Run(ctx context.Context, options Options, out io.Writer) error {
	limit := options.Duration + allowance
	if options.Limits {
		limit = trialAllowance
	}
	ctx, cancel := context.WithTimeout(ctx, limit)
	defer cancel()
	dir, err := os.MkdirTemp("", "quire-soak-")
	if err != nil {
		return err
	}
	s := &site{dir: dir, quire: options.Quire, progress: log.New(out, "", log.Ltime)}
	start := s.startPostgres
	if options.Citus {
		start = s.startCitus
	}
	if err = start(ctx); err == nil && options.Limits {
		err = s.tryLimits(ctx, options.Pieces)
	} else if err == nil {
		err = s.soak(ctx, options)
	}
	if err = errors.Join(err, s.stop()); err != nil {
		return fmt.Errorf("%w\nThe database and the logs are in %s", err, dir)
	}
	return os.RemoveAll(dir)
}

func (s *site) soak(ctx context.Context, options Options) error {
	if err := s.startReplicas(ctx); err != nil {
		return err
	}
	admin, err := s.logIn(ctx)
	if err != nil {
		return err
	}
	s.progress.Printf("%d clients work for %s", options.Clients, options.Duration)
	book := &logbook{outcomes: map[string]int{}}
	shift, end := context.WithCancel(ctx)
	var clients sync.WaitGroup
	for range options.Clients {
		clients.Go(func() { (&client{site: s, caller: admin, book: book}).work(ctx, shift.Done()) })
	}
	clients.Go(func() { s.checkMeanwhile(ctx, shift.Done(), admin, options.Duration/checksMeanwhile) })
	err = s.disturb(ctx, options.Duration, book)
	end()
	clients.Wait()
	if err != nil {
		return err
	}
	for _, outcome := range slices.Sorted(maps.Keys(book.outcomes)) {
		s.progress.Printf("%7d %s", book.outcomes[outcome], outcome)
	}

	if err := s.awaitRecovery(ctx); err != nil {
		return err
	}
	found, err := readRecords(ctx, s.replicas[0].client(), admin)
	if err != nil {
		return err
	}
	checks, broken, err := s.checkInvariants(ctx, admin)
	if err != nil {
		return err
	}
	if faults := slices.Concat(book.faults, book.neverDone(), broken, found.audit(book.orders)); len(faults) > 0 {
		return fmt.Errorf("%d faults, among them:\n%w", len(faults), errors.Join(faults[:min(len(faults), shownFaults)]...))
	}
	s.progress.Printf("all %d acknowledged writes are there; %d checks found nothing wrong with %d orders, %d pieces and %s USD of encumbrances",
		book.acknowledged(), checks, len(found.orders), len(found.pieces), found.encumbered)
	return nil
}

type event struct {
	what string
	do   func() error
}

// disturb splits the load in five parts, or on Citus in seven. Each lasts until a write has succeeded in it, so no fault meets an idle site.
func (s *site) disturb(ctx context.Context, duration time.Duration, book *logbook) error {
	victim := &s.replicas[1]
	events := []event{
		{"killing a replica", func() error { victim.process.End(syscall.SIGKILL); return nil }},
		{"starting it again", func() error { return s.startReplica(ctx, victim, "serve") }},
		{"restarting PostgreSQL", func() error { return s.restartPostgres(ctx) }},
		{"all is up", func() error { return nil }},
		{"the clients finish", func() error { return nil }},
	}
	if s.cluster != nil {
		events = slices.Insert(events, 3,
			event{"restarting the worker that has the orders", func() error { return s.restartWorker(ctx, true) }},
			event{"restarting the other worker", func() error { return s.restartWorker(ctx, false) }})
	}
	for _, event := range events {
		before := book.acknowledged()
		select {
		case <-time.After(duration / time.Duration(len(events))):
		case <-ctx.Done():
		}
		err := child.Await(ctx, "a write to succeed", pollEvery, func() (bool, error) {
			return book.acknowledged() > before, nil
		})
		if err != nil {
			return err
		}
		s.progress.Printf("%s, after %d writes", event.what, book.acknowledged())
		if err := event.do(); err != nil {
			return err
		}
	}
	return nil
}
