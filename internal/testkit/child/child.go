// Package child runs and watches the programs that tests, the benchmark and the soak need beside them.
package child

import (
	"fmt"
	"os"
	"os/exec"
	"strconv"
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

// Memory returns the bytes that the process has resident. It needs Linux.
func (p *Process) Memory() (int, error) { return ProcSize(p.statusFile(), "VmRSS") }

// PeakMemory returns the most that Memory has been.
func (p *Process) PeakMemory() (int, error) { return ProcSize(p.statusFile(), "VmHWM") }

func (p *Process) statusFile() string { return fmt.Sprintf("/proc/%d/status", p.command.Process.Pid) }

// ProcField returns a value from a file of "name: value" lines, or "" if it has none.
func ProcField(path, name string) (string, error) {
	text, err := os.ReadFile(path)
	for line := range strings.Lines(string(text)) {
		if key, value, _ := strings.Cut(line, ":"); strings.TrimSpace(key) == name {
			return strings.TrimSpace(value), nil
		}
	}
	return "", err
}

// ProcSize is ProcField for a size, which it returns in bytes.
func ProcSize(path, name string) (int, error) {
	value, err := ProcField(path, name)
	if err != nil {
		return 0, err
	}
	kibibytes, err := strconv.Atoi(strings.TrimSuffix(value, " kB"))
	if err != nil {
		return 0, fmt.Errorf("read %s in %s: %w", name, path, err)
	}
	return kibibytes << 10, nil
}
