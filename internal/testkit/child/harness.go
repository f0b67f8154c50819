package child

import (
	"context"
	"fmt"
	"os"
	"os/exec"
	"os/signal"
	"path/filepath"
	"regexp"
	"syscall"
	"time"
)

// Main runs a command of its own, such as the benchmark, until it ends or is interrupted.
func Main(run func(context.Context) error) {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	err := run(ctx)
	stop()
	if err != nil {
		fmt.Fprintf(os.Stderr, "%s: %v\n", filepath.Base(os.Args[0]), err)
		os.Exit(1)
	}
}

// Listening matches the address that Quire prints when it has started.
const Listening = `http://(127\.0\.0\.1:\d+)\n`

// Launch starts a program with a log of its own in a folder, and waits until the log matches the expression ready.
// It returns the expression's last group. The process is returned with an error too, if it has started.
func Launch(ctx context.Context, command *exec.Cmd, logFolder, ready string) (process *Process, found string, err error) {
	output, err := os.CreateTemp(logFolder, filepath.Base(command.Path)+"-*.log")
	if err != nil {
		return nil, "", err
	}
	defer output.Close()
	command.Stdout, command.Stderr = output, output
	if process, err = Start(command); err != nil {
		return nil, "", err
	}
	sign := regexp.MustCompile(ready)
	err = Await(ctx, "its start", time.Millisecond, func() (bool, error) {
		text, err := os.ReadFile(output.Name())
		if groups := sign.FindSubmatch(text); groups != nil {
			found = string(groups[len(groups)-1])
			return true, nil
		}
		select {
		case <-process.Ended():
			return false, fmt.Errorf("%s has ended; see %s", command.Path, output.Name())
		default:
			return false, err
		}
	})
	return process, found, err
}

// Await asks until the answer is yes or an error, for five minutes at most.
func Await(ctx context.Context, what string, every time.Duration, ask func() (bool, error)) error {
	ctx, cancel := context.WithTimeout(ctx, 5*time.Minute)
	defer cancel()
	for {
		if done, err := ask(); done || err != nil {
			return err
		}
		select {
		case <-time.After(every):
		case <-ctx.Done():
			return fmt.Errorf("wait for %s: %w", what, context.Cause(ctx))
		}
	}
}
