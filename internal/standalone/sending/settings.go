package sending

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"net"
	"net/mail"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"unicode"

	"github.com/lib/pq"

	"quire/internal/collect"
	"quire/internal/config"
	"quire/internal/db/jsontable"
	"quire/internal/problem"
	"quire/internal/standalone/catalogue"
	"quire/internal/standalone/transfer"
	"quire/internal/wire"
	"quire/orders/vendors"
	"quire/tenant"
)

// mailServerID is the id of the mail server's row among the vendors'.
const mailServerID = "00000000-0000-0000-0000-000000000000"

// Method is a way to send.
type Method string

// The methods.
const (
	ByHand Method = "By hand"
	Email  Method = "E-mail"
	SFTP   Method = "SFTP"
	FTP    Method = "FTP"
)

// Values lists them for package wire.
func (Method) Values() []string {
	return []string{string(ByHand), string(Email), string(SFTP), string(FTP)}
}

// HasFolders reports whether the vendor has a server of its own.
func (m Method) HasFolders() bool { return m == SFTP || m == FTP }

// Timing says when an order is sent.
type Timing string

// The timings.
const (
	OnRequest Timing = "On request"
	OnOpening Timing = "On opening"
)

// Values lists them for package wire.
func (Timing) Values() []string { return []string{string(OnRequest), string(OnOpening)} }

// Server is a vendor's server, or the library's mail server.
type Server struct {
	Host     string `json:"host,omitempty"`
	Port     int    `json:"port,omitempty"`
	Username string `json:"username,omitempty"`
	// Password is only ever sent to Quire. Left out, the stored one stays while the server and the user name do.
	Password    string            `json:"password,omitempty" check:"loose"`
	HasPassword bool              `json:"hasPassword" check:"readonly"`
	Security    transfer.Security `json:"security,omitempty"`
	HostKey     string            `json:"hostKey,omitempty"`
}

// Settings say how a vendor gets its documents.
type Settings struct {
	ID     string         `json:"id" check:"readonly"`
	Method Method         `json:"method" check:"required"`
	When   Timing         `json:"when" default:"On request"`
	Format vendors.Format `json:"format,omitempty"`
	Email  string         `json:"email,omitempty"`
	Server
	OrderFolder string `json:"orderFolder,omitempty"`
	// FetchFolder is empty if nothing is to be fetched.
	FetchFolder string `json:"fetchFolder,omitempty"`
	// FileEnding replaces the format's own.
	FileEnding string `json:"fileEnding,omitempty" pattern:"^[A-Za-z0-9]{0,8}$"`
	LastFetch  *Fetch `json:"lastFetch,omitempty" check:"readonly"`
}

// MailServer takes a library's e-mail to all its vendors.
type MailServer struct {
	From string `json:"from,omitempty"`
	Server
}

var (
	hostName    = regexp.MustCompile(`^[A-Za-z0-9_]([A-Za-z0-9_.-]{0,252})$`)
	fingerprint = regexp.MustCompile(`^SHA256:[A-Za-z0-9+/]{43}$`)
)

// invalid is the refusal of one field. It never repeats the value.
func invalid(field, format string, args ...any) error {
	return problem.Invalid("invalid"+strings.ToUpper(field[:1])+field[1:], format, args...)
}

func (s *Server) check() error {
	const lastPort = 65535
	switch {
	case !hostName.MatchString(s.Host) && net.ParseIP(s.Host) == nil:
		return invalid("host", "The host must be a name such as files.example.org or an IP address, without a scheme, a port or a folder")
	case s.Port < 1 || s.Port > lastPort:
		return invalid("port", "The port must be from 1 to %d", lastPort)
	case s.HostKey != "" && !fingerprint.MatchString(s.HostKey):
		return invalid("hostKey", "The host key must be a fingerprint as ssh-keygen -l prints it: SHA256: and 43 characters")
	}
	return checkPlain(map[string]string{"username": s.Username, "password": s.Password})
}

// checkPlain refuses what could end a command of FTP or SMTP and begin another.
func checkPlain(values map[string]string) error {
	const longest = 1000
	for _, field := range collect.SortedKeys(values) {
		if len(values[field]) > longest || strings.ContainsFunc(values[field], unicode.IsControl) {
			return invalid(field, "The %s must be one line of at most %d characters", field, longest)
		}
	}
	return nil
}

func checkAddress(field, address string) error {
	if _, err := mail.ParseAddress(address); err != nil {
		return invalid(field, "This must be one e-mail address, such as orders@example.org")
	}
	return checkPlain(map[string]string{field: address})
}

// UsualFormat is that of a vendor which has none set.
func (s *Settings) UsualFormat() vendors.Format {
	if s.Method.HasFolders() {
		return vendors.EDIFACT
	}
	return vendors.HTML
}

// UsualPort is that of a vendor's server which has none set.
func (s *Settings) UsualPort() int {
	switch {
	case s.Method == SFTP:
		return 22
	case s.Security == transfer.TLS:
		return 990
	}
	return 21
}

// UsualPort is that of a mail server which has none set.
func (m *MailServer) UsualPort() int {
	return map[transfer.Security]int{transfer.Plain: 25, transfer.StartTLS: 587, transfer.TLS: 465}[m.Security]
}

// complete fills in the defaults, drops what the method has no use for, and refuses what cannot work.
func (s *Settings) complete() error {
	if s.Format = cmp.Or(s.Format, s.UsualFormat()); !s.Method.HasFolders() {
		*s = Settings{ID: s.ID, Method: s.Method, When: s.When, Format: s.Format, Email: s.Email, FileEnding: s.FileEnding}
		if s.Method == Email {
			return checkAddress("email", s.Email)
		}
		s.When, s.Email = OnRequest, ""
		return nil
	}
	if s.Port, s.Email = cmp.Or(s.Port, s.UsualPort()), ""; s.Method == SFTP {
		s.Security = ""
	} else {
		s.Security, s.HostKey = cmp.Or(s.Security, transfer.Plain), ""
	}
	if err := s.check(); err != nil {
		return err
	}
	if s.Username == "" {
		return invalid("username", "%s needs a user name", s.Method)
	}
	return checkPlain(map[string]string{"orderFolder": s.OrderFolder, "fetchFolder": s.FetchFolder})
}

func (m *MailServer) complete() error {
	m.Security, m.HostKey = cmp.Or(m.Security, transfer.StartTLS), ""
	m.Port = cmp.Or(m.Port, m.UsualPort())
	if err := m.check(); err != nil {
		return err
	}
	if m.Username != "" && m.Security == transfer.Plain && !slices.Contains([]string{"localhost", "127.0.0.1", "::1"}, m.Host) {
		return invalid("security", "A password goes to another machine's mail server only with STARTTLS or TLS")
	}
	return checkAddress("from", m.From)
}

// destination names where documents go.
func (s *Settings) destination() string {
	if !s.Method.HasFolders() {
		return s.Email
	}
	return fmt.Sprintf("%s@%s/%s", s.Username, net.JoinHostPort(s.Host, strconv.Itoa(s.Port)), strings.TrimPrefix(s.OrderFolder, "/"))
}

const settingsSQL = `SELECT doc || jsonb_strip_nulls(jsonb_build_object('lastFetch', last_fetch)) FROM {tenant}.sending_setting `

// settingsOf returns the settings of each of the vendors, without passwords. A vendor that has none is served by hand.
func settingsOf(ctx context.Context, conn tenant.Conn, vendorIDs ...string) (map[string]*Settings, error) {
	stored, err := jsontable.Select[*Settings](ctx, conn, settingsSQL+`WHERE id = ANY($1)`, pq.Array(vendorIDs))
	if err != nil {
		return nil, fmt.Errorf("read how vendors are sent to: %w", err)
	}
	found := collect.IndexBy(stored, func(s *Settings) string { return s.ID })
	for _, id := range vendorIDs {
		found[id] = cmp.Or(found[id], &Settings{ID: id, Method: ByHand, When: OnRequest, Format: vendors.HTML})
	}
	return found, nil
}

// liveSettings returns the settings of the vendors that exist. It deletes those of the others, passwords included,
// once no delivery waits for them.
func liveSettings(ctx context.Context, conn tenant.Conn, waiting []string) (live []*Settings, err error) {
	all, err := jsontable.Select[*Settings](ctx, conn, settingsSQL+`WHERE id <> $1`, mailServerID)
	if err != nil || len(all) == 0 {
		return nil, err
	}
	known, err := catalogue.Organizations(ctx, conn, collect.Map(all, func(s *Settings) string { return s.ID })...)
	if err != nil {
		return nil, err
	}
	for _, s := range all {
		if _, exists := known[s.ID]; exists {
			live = append(live, s)
		} else if !slices.Contains(waiting, s.ID) {
			if _, err := conn.Exec(ctx, `DELETE FROM {tenant}.sending_setting WHERE id = $1`, s.ID); err != nil {
				return nil, fmt.Errorf("delete the settings of a vendor that is gone: %w", err)
			}
		}
	}
	return live, nil
}

// readRow decodes a row into doc, if there is one, and returns its password. Both come from one statement, so a
// password cannot meet a server that it was not entered for.
func readRow(ctx context.Context, conn tenant.Conn, id string, doc any) (config.Secret, error) {
	var rows []struct {
		Doc      []byte
		Password config.Secret
	}
	if err := conn.Select(ctx, &rows, `SELECT doc, password FROM {tenant}.sending_setting WHERE id = $1`, id); err != nil {
		return "", fmt.Errorf("read a server's settings: %w", err)
	}
	if len(rows) == 0 {
		return "", nil
	}
	return rows[0].Password, json.Unmarshal(rows[0].Doc, doc)
}

// writeRow stores doc, of which server is a part. It takes the password out of the document first.
func writeRow(ctx context.Context, tx tenant.Conn, id string, doc any, server *Server) error {
	var stored Server
	password, err := readRow(ctx, tx, id, &stored)
	if err != nil {
		return err
	}
	// Otherwise whoever may name a server could have the stored password sent to one of their own.
	same := stored.Host == server.Host && stored.Port == server.Port && stored.Username == server.Username && stored.Security == server.Security
	switch {
	case server.Username == "":
		password = ""
	case server.Password != "":
		password = config.Secret(server.Password)
	case password != "" && !same:
		return invalid("password", "Enter the password again, since the server or the user name has changed")
	}
	server.Password, server.HasPassword = "", password != ""
	encoded, err := wire.Marshal(doc)
	if err == nil {
		_, err = tx.Exec(ctx, `
			INSERT INTO {tenant}.sending_setting (id, doc, password) VALUES ($1, $2::jsonb, $3)
			ON CONFLICT (id) DO UPDATE SET doc = excluded.doc, password = excluded.password`, id, string(encoded), password.Reveal())
	}
	if err != nil {
		return fmt.Errorf("save a server's settings: %w", err)
	}
	return nil
}

func requireVendor(ctx context.Context, conn tenant.Conn, id string) error {
	found, err := catalogue.Organizations(ctx, conn, id)
	if err == nil && len(found) == 0 {
		return problem.NotFound("vendor", id)
	}
	return err
}

// saveSettings also tries again what has failed or waits, since the change may be the cure.
func (s *Service) saveSettings(ctx context.Context, conn tenant.Conn, settings *Settings) error {
	if err := requireVendor(ctx, conn, settings.ID); err != nil {
		return err
	}
	if err := settings.complete(); err != nil {
		return err
	}
	return conn.Tx(ctx, func(tx tenant.Conn) error {
		if err := writeRow(ctx, tx, settings.ID, settings, &settings.Server); err != nil {
			return err
		}
		return s.retry(ctx, tx, `vendor_id = $1`, settings.ID)
	})
}

func (s *Service) saveMailServer(ctx context.Context, conn tenant.Conn, server *MailServer) error {
	if err := server.complete(); err != nil {
		return err
	}
	return conn.Tx(ctx, func(tx tenant.Conn) error {
		if err := writeRow(ctx, tx, mailServerID, server, &server.Server); err != nil {
			return err
		}
		return s.retry(ctx, tx, `vendor_id IN (SELECT id FROM {tenant}.sending_setting WHERE doc->>'method' = $1)`, Email)
	})
}

func (s *Service) retry(ctx context.Context, tx tenant.Conn, condition string, arg any) error {
	waiting, err := lockDeliveries(ctx, tx, `doc->>'status' IN ('Queued', 'Failed') AND `+condition, arg)
	if err != nil {
		return err
	}
	for _, d := range waiting {
		d.queue()
	}
	return s.saveAndWake(ctx, tx, waiting...)
}
