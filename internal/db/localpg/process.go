package localpg

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"syscall"
	"time"
)

// watched starts a watcher and then becomes the program. The watcher reads a pipe from this process. A line
// dismisses it; the pipe's end means that this process is gone, however it died, and the program is interrupted,
// which PostgreSQL takes as a fast, clean shutdown. Unlike Linux's parent-death signal, this works on every Unix.
const watched = `( (read -r line <&3 || kill -INT $$) 4<&- 5<&- >/dev/null 2>&1 & ); exec "$@" 3<&-`

// inheritedDir is the cluster's folder as the program sees it on Linux, through descriptor 5.
const inheritedDir = "/proc/self/fd/5"

// process is one of PostgreSQL's programs, running.
type process struct {
	cmd  *exec.Cmd
	done chan struct{}
	// err is how it ended, once done is closed.
	err error
}

// launch runs one of PostgreSQL's programs on the folder dir.
func (c *cluster) launch(program, dir string, args []string) (*process, error) {
	folder, err := os.Open(dir)
	if err != nil {
		return nil, err
	}
	defer folder.Close()
	watcherEnd, lifeline, err := os.Pipe()
	if err != nil {
		return nil, err
	}
	defer watcherEnd.Close()

	// The unprivileged account may be unable to pass through the folders above its own, such as /root. An open
	// descriptor takes it straight there, with no privilege granted and no permission changed.
	if c.account.other() && exists(filepath.Dir(inheritedDir)) {
		dir = inheritedDir
	}
	cmd := c.account.command("/bin/sh", append([]string{"-c", watched, "quire", filepath.Join(c.bin, program), "-D", dir}, args...)...)
	cmd.ExtraFiles = []*os.File{watcherEnd, c.lock.File, folder}
	cmd.Stdout, cmd.Stderr = c.log, c.log
	if err := cmd.Start(); err != nil {
		return nil, errors.Join(fmt.Errorf("run %s: %w", program, err), lifeline.Close())
	}

	p := &process{cmd: cmd, done: make(chan struct{})}
	go func() {
		defer close(p.done)
		defer lifeline.Close()
		p.err = cmd.Wait()
		lifeline.WriteString("\n") //nolint:errcheck // It fails only if the watcher is gone already.
	}()
	return p, nil
}

func (p *process) ended() bool {
	select {
	case <-p.done:
		return true
	default:
		return false
	}
}

// stop interrupts the program until it ends. In its first moments it may still ignore the signal.
func (p *process) stop() error {
	for !p.ended() {
		if err := p.cmd.Process.Signal(syscall.SIGINT); err != nil && !errors.Is(err, os.ErrProcessDone) {
			return fmt.Errorf("stop PostgreSQL: %w", err)
		}
		select {
		case <-p.done:
		case <-time.After(time.Second):
		}
	}
	if p.err != nil {
		return fmt.Errorf("PostgreSQL ended with %w", p.err)
	}
	return nil
}
