package labtest

import (
	"os/exec"
	"syscall"
)

// endWithTest has the kernel end the child if the test binary dies without cleaning up, as on a time-out.
func endWithTest(command *exec.Cmd) {
	command.SysProcAttr = &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL}
}
