// Package child runs the programs that tests and the soak need beside them.
package child

import (
	"fmt"
	"os"
	"os/exec"
	"strings"
	"syscall"
)

// Process is a running program. On Linux it ends with this one, also if this one is killed.
type Process struct {
	command *exec.Cmd
	ended   chan struct{}
}

// Start starts a command.
func Start(command *exec.Cmd) (*Process, error) {
	if command.SysProcAttr == nil {
		command.SysProcAttr = &syscall.SysProcAttr{}
	}
	endWithParent(command.SysProcAttr)
	if err := command.Start(); err != nil {
		return nil, err
	}
	p := &Process{command: command, ended: make(chan struct{})}
	go func() {
		defer close(p.ended)
		_ = command.Wait() // It is meant to end by a signal.
	}()
	return p, nil
}

// Ended is closed when the process is gone.
func (p *Process) Ended() <-chan struct{} { return p.ended }

// End sends a signal and waits for the end.
func (p *Process) End(signal os.Signal) {
	_ = p.command.Process.Signal(signal) // It fails only if the process has ended already.
	<-p.ended
}

// RunAsOwner has a command that refuses to run as root run as the owner of a folder, and gives that user the paths.
// For any user but root it does nothing.
func RunAsOwner(command *exec.Cmd, folder string, paths ...string) error {
	if os.Geteuid() != 0 {
		return nil
	}
	var info syscall.Stat_t
	if err := syscall.Stat(folder, &info); err != nil {
		return fmt.Errorf("find the owner of %s: %w", folder, err)
	}
	command.Dir = "/"
	command.SysProcAttr = &syscall.SysProcAttr{Credential: &syscall.Credential{Uid: info.Uid, Gid: info.Gid}}
	for _, path := range paths {
		if err := os.Chown(path, int(info.Uid), int(info.Gid)); err != nil {
			return err
		}
	}
	return nil
}

// PeakMemory returns the most bytes that the process has had resident. It needs Linux.
func (p *Process) PeakMemory() (int, error) {
	status, err := os.ReadFile(fmt.Sprintf("/proc/%d/status", p.command.Process.Pid))
	if err != nil {
		return 0, fmt.Errorf("read the peak of memory: %w", err)
	}
	var kibibytes int
	_, peak, _ := strings.Cut(string(status), "VmHWM:")
	if _, err := fmt.Sscan(peak, &kibibytes); err != nil {
		return 0, fmt.Errorf("read the peak of memory: %w", err)
	}
	return kibibytes << 10, nil
}
