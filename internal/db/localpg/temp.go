package localpg

import (
	"errors"
	"os"
)

// sweeper waits for the end of a pipe from this process, lets PostgreSQL shut down, and removes a folder.
const sweeper = `read -r line || { sleep 3; rm -rf -- "$1"; }`

// tempDir makes a folder that is removed by Stop, or else soon after this process dies.
func (s *Server) tempDir(parent, prefix string) (string, error) {
	dir, err := os.MkdirTemp(parent, prefix)
	if err != nil {
		return "", err
	}
	s.onStop(func() error { return os.RemoveAll(dir) })

	cmd := account{}.command("/bin/sh", "-c", sweeper, "quire", dir)
	lifeline, err := cmd.StdinPipe()
	if err != nil {
		return "", err
	}
	if err := cmd.Start(); err != nil {
		return "", err
	}
	s.onStop(func() error {
		_, err := lifeline.Write([]byte("\n"))
		return errors.Join(err, cmd.Wait())
	})
	return dir, nil
}
