//go:build !linux

package labtest

import "os/exec"

// endWithTest does nothing: only Linux can tie a child's life to its parent's.
func endWithTest(*exec.Cmd) {}
