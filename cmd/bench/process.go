package main

import (
	"context"
	"errors"
	"os/exec"
	"sync"
	"syscall"
	"time"

	"github.com/lib/pq"

	"quire/internal/testkit/child"
	"quire/internal/web"
)

const anyLoopbackPort = "127.0.0.1:0"

// process is a running `quire serve`.
type process struct {
	*child.Process
	address string
	// startup is the time from its start to its first healthy answer.
	startup time.Duration
	stop    func() error
}

// serve starts Quire on a site, with the defaults and any further settings, until the row ends at the latest.
func (r *run) serve(ctx context.Context, s *site, settings ...string) (*process, error) {
	database, err := pq.NewConfig(s.dsn)
	if err != nil {
		return nil, err
	}
	command := exec.CommandContext(ctx, r.Quire, "serve", "--port", "0")
	command.Env = append([]string{"DB_HOST=" + database.Host, "DB_USERNAME=" + database.User, "DB_DATABASE=" + s.name}, settings...)
	p, began := &process{}, time.Now()
	if p.Process, p.address, err = child.Launch(ctx, command, r.DataDir, child.Listening); err != nil {
		return nil, err
	}
	p.stop = sync.OnceValue(func() error {
		select {
		case <-p.Ended():
			return errors.New("Quire has ended by itself; see its log")
		default:
			p.End(syscall.SIGTERM)
			return nil
		}
	})
	r.onStop(p.stop)
	_, err = newClient(p.address).get(web.HealthPath)
	p.startup = time.Since(began)
	return p, err
}

// standalone starts Quire on a site, lets its first jobs finish, and logs in.
func (r *run) standalone(ctx context.Context, s *site, settings ...string) (*process, client, error) {
	quire, err := r.serve(ctx, s, settings...)
	if err != nil {
		return nil, client{}, err
	}
	admin, err := newClient(quire.address).logIn()
	return quire, admin, errors.Join(err, s.awaitJobs(ctx))
}

// module starts Quire as a FOLIO module on the database of a standalone one, which serves as the rest of FOLIO at the
// given address. It returns the client of the same user.
func (r *run) module(ctx context.Context, s *site, admin client, gateway string, settings ...string) (client, error) {
	quire, err := r.serve(ctx, s, append(settings, "OKAPI_URL=http://"+gateway)...)
	if err != nil {
		return client{}, err
	}
	return admin.at(quire.address), nil
}

func (p *process) resident() (megabytes, error)     { return inMegabytes(p.Memory()) }
func (p *process) peakResident() (megabytes, error) { return inMegabytes(p.PeakMemory()) }

func inMegabytes(bytes int, err error) (megabytes, error) { return megabytes(bytes) / 1e6, err }
