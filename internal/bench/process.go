package bench

import (
	"context"
	"errors"
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"sync"
	"syscall"
	"time"

	"github.com/lib/pq"

	"quire/internal/web"
)

const anyLoopbackPort = "127.0.0.1:0"

// process is a running `quire serve`.
type process struct {
	pid     int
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
	address, err := freeAddress(ctx)
	if err != nil {
		return nil, err
	}
	log, err := os.CreateTemp(r.DataDir, s.name+"-*.log")
	if err != nil {
		return nil, err
	}
	defer log.Close()

	command := exec.CommandContext(ctx, r.Quire, "serve", "--port", fmt.Sprint(address.Port))
	command.Env = append([]string{"DB_HOST=" + database.Host, "DB_USERNAME=" + database.User, "DB_DATABASE=" + s.name}, settings...)
	command.Stdout, command.Stderr = log, log
	began := time.Now()
	if err := command.Start(); err != nil {
		return nil, err
	}
	running, ended := context.WithCancelCause(ctx)
	go func() {
		ended(errors.Join(errors.New("Quire has ended; see "+filepath.Base(log.Name())), command.Wait()))
	}()
	p := &process{pid: command.Process.Pid, address: address.String(), stop: sync.OnceValue(func() error {
		if running.Err() != nil {
			return context.Cause(running)
		}
		err := command.Process.Signal(syscall.SIGTERM)
		<-running.Done()
		return err
	})}
	r.onStop(p.stop)

	visitor := newClient(p.address)
	err = await(running, time.Millisecond, func() (bool, error) {
		_, refusal := visitor.get(web.HealthPath)
		return refusal == nil, nil
	})
	p.startup = time.Since(began)
	return p, err
}

func freeAddress(ctx context.Context) (*net.TCPAddr, error) {
	listener, err := new(net.ListenConfig).Listen(ctx, "tcp", anyLoopbackPort)
	if err != nil {
		return nil, err
	}
	return listener.Addr().(*net.TCPAddr), listener.Close()
}

// standalone starts Quire on a site, lets its first jobs finish, and logs in.
func (r *run) standalone(ctx context.Context, s *site, settings ...string) (*process, client, error) {
	quire, err := r.serve(ctx, s, settings...)
	if err != nil {
		return nil, client{}, err
	}
	admin, err := newClient(quire.address).logIn()
	return quire, admin, errors.Join(err, s.settle(ctx))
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

func (p *process) resident() (megabytes, error)     { return p.status("VmRSS") }
func (p *process) peakResident() (megabytes, error) { return p.status("VmHWM") }

func (p *process) status(field string) (megabytes, error) {
	return procSize(fmt.Sprintf("/proc/%d/status", p.pid), field)
}
