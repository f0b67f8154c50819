package sending

import (
	"context"
	"encoding/base64"
	"errors"
	"fmt"
	"io"
	"path"
	"strconv"
	"strings"
	"unicode"

	"quire/internal/config"
	"quire/internal/standalone/transfer"
	"quire/tenant"
)

// errUnknown is a hand-over of which nobody but the vendor can say whether it happened.
var errUnknown = errors.New("the outcome is unknown")

// channel is an open connection that takes documents to one vendor.
type channel interface {
	// deliver calls handOver just before the one step that gives the vendor the whole document, and stops if that fails.
	deliver(id string, doc *document, handOver func() error) error
	// resume ends a hand-over that was cut off, or returns errUnknown.
	resume(fileName string) error
	Close() error
}

// link is all that it takes to reach a vendor, the password included.
type link struct {
	Settings
	mail     MailServer
	password config.Secret
}

// readLink returns a vendor's link. The mail server's id gives one that sends e-mail to nobody.
func readLink(ctx context.Context, conn tenant.Conn, id string) (l *link, err error) {
	l = &link{Settings: Settings{Method: ByHand}}
	if id == mailServerID {
		l.Method = Email
	} else if l.password, err = readRow(ctx, conn, id, &l.Settings); err != nil {
		return nil, err
	}
	if l.Method == Email {
		l.password, err = readRow(ctx, conn, mailServerID, &l.mail)
	}
	return l, err
}

func (l *link) login(s Server) transfer.Server {
	return transfer.Server{Host: s.Host, Port: s.Port, Username: s.Username, Password: l.password, Security: s.Security, HostKey: s.HostKey}
}

func (l *link) openFiles(ctx context.Context) (transfer.Files, error) {
	if l.Method == SFTP {
		return transfer.OpenSFTP(ctx, l.login(l.Server))
	}
	return transfer.OpenFTP(ctx, l.login(l.Server))
}

func (l *link) open(ctx context.Context) (channel, error) {
	if l.Method.HasFolders() {
		files, err := l.openFiles(ctx)
		return folderChannel{files, l.OrderFolder}, err
	}
	if l.mail.Host == "" {
		return nil, transfer.Refusal("the library has no mail server; an administrator sets it in the settings")
	}
	mailer, err := transfer.OpenSMTP(ctx, l.login(l.mail.Server), transfer.Domain(l.mail.From))
	return mailChannel{mailer, l.mail.From, l.Email}, err
}

// explain puts an error of a session into a sentence that may be stored, shown and logged. A server's own words may
// repeat the password, or be no text at all.
func (l *link) explain(session context.Context, err error) string {
	const longest = 400
	text := err.Error()
	switch {
	case transfer.Answered(err):
	case session.Err() != nil:
		text = "the server did not answer in time"
	case errors.Is(err, io.EOF):
		text = "the server ended the connection"
	}
	if password := l.password.Reveal(); password != "" {
		// Some errors quote the server's words, and SMTP sends a login in Base64.
		quoted, encode := strconv.Quote(password), base64.StdEncoding.EncodeToString
		for _, form := range []string{encode([]byte("\x00" + l.mail.Username + "\x00" + password)), encode([]byte(password)), quoted[1 : len(quoted)-1], password} {
			text = strings.ReplaceAll(text, form, l.password.String())
		}
	}
	return fmt.Sprintf("%s: %.*s.", l.Method, longest, strings.TrimRight(plainText(text), "."))
}

// plainText makes one line of valid text from what another machine has said.
func plainText(text string) string {
	return strings.Join(strings.FieldsFunc(strings.ToValidUTF8(text, "?"), func(r rune) bool { return r == ' ' || unicode.IsControl(r) }), " ")
}

// folderChannel uploads under a hidden name and then renames, so that the vendor never sees half a file.
type folderChannel struct {
	transfer.Files
	folder string
}

func (c folderChannel) paths(name string) (hidden, final string) {
	return path.Join(c.folder, "."+strings.TrimSuffix(name, path.Ext(name))+".part"), path.Join(c.folder, name)
}

func (c folderChannel) deliver(_ string, doc *document, handOver func() error) error {
	hidden, final := c.paths(doc.name)
	if err := c.Put(hidden, doc.Content); err != nil {
		return fmt.Errorf("write %s: %w", hidden, err)
	}
	if err := handOver(); err != nil {
		return err
	}
	return c.rename(hidden, final)
}

func (c folderChannel) rename(hidden, final string) error {
	if err := c.Rename(hidden, final); err != nil {
		return fmt.Errorf("rename %s: %w", hidden, err)
	}
	return nil
}

func (c folderChannel) resume(name string) error {
	hidden, final := c.paths(name)
	arrived, err := c.Exists(final)
	if arrived {
		return nil
	}
	waits := false
	if err == nil {
		waits, err = c.Exists(hidden)
	}
	if waits {
		if err = c.rename(hidden, final); err == nil {
			return nil
		}
	}
	if err == nil || transfer.Answered(err) {
		// The vendor may have collected the file, or cleared away the hidden one; or the first rename has landed late.
		return errUnknown
	}
	return err
}

type mailChannel struct {
	*transfer.Mailer
	from, to string
}

func (c mailChannel) deliver(id string, doc *document, handOver func() error) error {
	return c.Send(transfer.Mail{
		ID: id, From: c.from, To: c.to, Subject: doc.subject, Text: doc.letter, FileName: doc.name, MediaType: doc.MediaType, File: doc.Content,
	}, handOver)
}

func (mailChannel) resume(string) error { return errUnknown }
