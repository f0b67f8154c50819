package main

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"

	"golang.org/x/term"

	"quire/internal/standalone/gateway"
)

// newPassword asks twice at a terminal, and refuses a weak one.
func (e *environment) newPassword(ctx context.Context) (string, error) {
	password, err := e.password(ctx, "Password: ", "Again: ")
	if err != nil {
		return "", err
	}
	return password, gateway.CheckPassword(password)
}

// password asks with each prompt at a terminal, and reads one line otherwise. No flag takes a password, since
// other users can see a command line.
func (e *environment) password(ctx context.Context, prompts ...string) (string, error) {
	read, interrupted := e.readLine, func() error { return nil }
	if file, ok := e.stdin.(*os.File); ok && term.IsTerminal(int(file.Fd())) {
		terminal := int(file.Fd())
		state, err := term.GetState(terminal)
		if err != nil {
			return "", fmt.Errorf("read the password: %w", err)
		}
		read = func() (string, error) { return e.ask(terminal, prompts) }
		interrupted = func() error { return term.Restore(terminal, state) }
	}

	var password string
	done := make(chan error, 1)
	go func() {
		var err error
		password, err = read()
		done <- err
	}()
	select {
	case <-ctx.Done():
		return "", errors.Join(ctx.Err(), interrupted())
	case err := <-done:
		if err != nil {
			return "", fmt.Errorf("read the password: %w", err)
		}
		return password, nil
	}
}

func (e *environment) readLine() (string, error) {
	line, err := bufio.NewReader(e.stdin).ReadString('\n')
	if err != nil && !errors.Is(err, io.EOF) {
		return "", err
	}
	return strings.TrimRight(line, "\r\n"), nil
}

func (e *environment) ask(terminal int, prompts []string) (string, error) {
	typed := make([]string, len(prompts))
	for i, prompt := range prompts {
		fmt.Fprint(e.stderr, prompt)
		answer, err := term.ReadPassword(terminal)
		fmt.Fprintln(e.stderr)
		if err != nil {
			return "", err
		}
		typed[i] = string(answer)
	}
	if typed[0] != typed[len(typed)-1] {
		return "", errors.New("the two differ")
	}
	return typed[0], nil
}
