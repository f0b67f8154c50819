package labtest

import (
	"os/exec"
	"testing"

	"github.com/stretchr/testify/require"
)

// process is a child of the test.
type process struct {
	command *exec.Cmd
	ended   chan struct{}
}

func run(tb testing.TB, command *exec.Cmd) *process {
	tb.Helper()
	endWithTest(command)
	require.NoError(tb, command.Start())
	p := &process{command: command, ended: make(chan struct{})}
	go func() {
		defer close(p.ended)
		_ = command.Wait() // It is meant to end by being killed.
	}()
	return p
}

// kill sends SIGKILL and waits for the end.
func (p *process) kill() {
	_ = p.command.Process.Kill() // It fails only if the process has ended already.
	<-p.ended
}
