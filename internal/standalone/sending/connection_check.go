package sending

import (
	"cmp"
	"context"
	"errors"
	"fmt"

	"quire/internal/problem"
	"quire/internal/standalone/transfer"
	"quire/internal/wire"
	"quire/tenant"
)

// Check is the result of testing a connection.
type Check struct {
	OK      bool   `json:"ok"`
	Message string `json:"message"`
	// HostKey is what an SFTP server has shown in place of the pinned key.
	HostKey string `json:"hostKey,omitempty"`
}

// check tries the stored settings of a vendor or of the mail server. It sends no document and no mail.
func (s *Service) check(ctx context.Context, conn tenant.Conn, id string) (*Check, error) {
	if err := s.refuseInDemo(ctx); err != nil {
		return nil, err
	}
	l, err := readLink(ctx, conn, id)
	if err != nil {
		return nil, err
	}
	if l.Method == ByHand {
		return nil, problem.Invalid("vendorIsServedByHand", "This vendor has no server or e-mail address to test")
	}
	session, end := s.session(ctx)
	defer end()
	done, err := l.try(session)
	if err == nil {
		return &Check{OK: true, Message: done}, nil
	}
	result := &Check{Message: l.explain(session, err)}
	if wrong, ok := errors.AsType[*transfer.HostKeyError](err); ok {
		result.HostKey = wrong.Shown
	}
	return result, nil
}

func (l *link) try(ctx context.Context) (done string, err error) {
	opened, err := l.open(ctx)
	if err != nil {
		return "", err
	}
	defer opened.Close()
	c, hasFolders := opened.(folderChannel)
	if !hasFolders {
		return "The mail server answers, and accepts the login if there is one. No mail was sent.", nil
	}
	first, _ := c.paths("test-" + wire.NewID())
	second, _ := c.paths("test-" + wire.NewID())
	if err := c.Put(first, []byte("A test of the connection.\n")); err != nil {
		return "", fmt.Errorf("write to the folder %s: %w", cmp.Or(c.folder, "."), err)
	}
	if err := c.rename(first, second); err != nil {
		return "", err
	}
	done = "Quire has logged in, and has written and renamed a hidden file in the folder for orders."
	if c.Remove(second) != nil {
		done += " It may not delete that file, which does no harm."
	}
	if l.FetchFolder == "" {
		return done, nil
	}
	entries, err := c.List(l.FetchFolder)
	if err != nil {
		return "", fmt.Errorf("list the folder %s: %w", l.FetchFolder, err)
	}
	return fmt.Sprintf("%s Files in the folder to fetch from: %d.", done, len(entries)), nil
}
