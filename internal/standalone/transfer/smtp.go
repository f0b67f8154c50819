package transfer

import (
	"bytes"
	"context"
	"crypto/tls"
	"fmt"
	"slices"
	"strings"

	"github.com/wneessen/go-mail"
	"github.com/wneessen/go-mail/smtp"
)

// Mail is a text with one attachment.
type Mail struct {
	// ID is the part of the Message-ID before the @.
	ID, From, To, Subject, Text string
	FileName, MediaType         string
	File                        []byte
}

// Mailer is a session with a mail server.
type Mailer struct{ client *smtp.Client }

// OpenSMTP greets the server in the name of a domain, and logs in if there is a user name.
func OpenSMTP(ctx context.Context, server Server, domain string) (*Mailer, error) {
	conn, err := dial(ctx, server.address())
	if err != nil {
		return nil, err
	}
	if server.Security == TLS {
		conn = tls.Client(conn, server.tlsConfig())
	}
	client, err := smtp.NewClient(conn, server.Host)
	if err != nil {
		return nil, err
	}
	if err := greet(client, server, domain); err != nil {
		_ = client.Close() // The greeting's error says more.
		return nil, err
	}
	return &Mailer{client}, nil
}

func greet(client *smtp.Client, server Server, domain string) error {
	if err := client.Hello(domain); err != nil {
		return err
	}
	if server.Security == StartTLS {
		if offered, _ := client.Extension("STARTTLS"); !offered {
			return Refusal("the mail server does not offer STARTTLS")
		}
		if err := client.StartTLS(server.tlsConfig()); err != nil {
			return err
		}
	}
	if server.Username == "" {
		return nil
	}
	// Both refuse to send the password unencrypted to another machine.
	login := smtp.LoginAuth(server.Username, server.Password.Reveal(), server.Host, false)
	if _, offered := client.Extension("AUTH"); slices.Contains(strings.Fields(offered), "PLAIN") {
		login = smtp.PlainAuth("", server.Username, server.Password.Reveal(), server.Host, false)
	}
	if err := client.Auth(login); err != nil {
		return fmt.Errorf("log in: %w", err)
	}
	return nil
}

// Send calls beforeEnd once the server has all of the mail but the line that makes it accept it. If beforeEnd fails,
// the mail is not sent. After any error, close the session.
func (m *Mailer) Send(letter Mail, beforeEnd func() error) error {
	message, err := letter.compose()
	if err != nil {
		return Refusal("write the mail: %w", err)
	}
	from, err := message.GetSender(false)
	if err != nil {
		return err
	}
	recipients, err := message.GetRecipients()
	if err != nil {
		return err
	}
	if err := m.client.Mail(from); err != nil {
		return fmt.Errorf("name the sender: %w", err)
	}
	if err := m.client.Rcpt(recipients[0]); err != nil {
		return fmt.Errorf("name the recipient: %w", err)
	}
	body, err := m.client.Data()
	if err != nil {
		return err
	}
	if _, err := message.WriteTo(body); err != nil {
		return err
	}
	if err := beforeEnd(); err != nil {
		return err
	}
	return body.Close()
}

func (m Mail) compose() (*mail.Msg, error) {
	message := mail.NewMsg(mail.WithNoDefaultUserAgent())
	if err := message.From(m.From); err != nil {
		return nil, err
	}
	if err := message.To(m.To); err != nil {
		return nil, err
	}
	message.SetMessageIDWithValue(m.ID + "@" + Domain(m.From))
	message.Subject(strings.Join(strings.Fields(m.Subject), " "))
	message.SetBodyString(mail.TypeTextPlain, m.Text)
	return message, message.AttachReader(m.FileName, bytes.NewReader(m.File), mail.WithFileContentType(mail.ContentType(m.MediaType)))
}

// Domain returns what follows the @ of a valid address.
func Domain(address string) string {
	return strings.TrimRight(address[strings.LastIndex(address, "@")+1:], "> ")
}

// Close drops the connection without a word, so that a mail which was begun is not ended.
func (m *Mailer) Close() error { return m.client.Close() }
