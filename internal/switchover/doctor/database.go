package doctor

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"net"
	"strings"

	"github.com/lib/pq"

	"quire/internal/config"
	"quire/internal/switchover"
	"quire/tenant"
)

const (
	oldestServer = 150000
	// spareConnections is what installs and the mirror open beside the pool.
	spareConnections = 9
	goodWorkMemKB    = 32 << 10
)

// settingNames says where the parts of a connection string are set.
type settingNames struct{ address, login, database, mode, root string }

var (
	ownSettings = settingNames{"DB_HOST and DB_PORT", "DB_USERNAME and DB_PASSWORD", "DB_DATABASE", "QUIRE_DB_SSLMODE",
		"DB_SERVER_PEM or QUIRE_DB_SSLROOTCERT"}
	sourceSettings = settingNames{"the host and port in QUIRE_ADOPT_SOURCE", "the login in QUIRE_ADOPT_SOURCE", "the database in QUIRE_ADOPT_SOURCE",
		"sslmode in QUIRE_ADOPT_SOURCE", "DB_SERVER_PEM, or sslrootcert in QUIRE_ADOPT_SOURCE,"}
)

// checkDatabase returns Quire's database, or nil if it cannot be reached.
func (s Site) checkDatabase(ctx context.Context) *switchover.Database {
	r := s.about("database")
	if s.Config.DB.Host == "" && !s.Config.Standalone() {
		r.warning("DB_HOST is not set, so the orders are kept in a private PostgreSQL on this machine, which no other replica can use",
			"Set DB_HOST and the other DB_ settings as for FOLIO's modules.")
	}
	if s.DSN == "" {
		r.note("the private database has not been made yet", "Start `quire serve`, or name its folder with --data-dir.")
		return nil
	}
	db := connect(ctx, r, s.DSN, ownSettings)
	if db != nil {
		s.checkServer(ctx, r, db)
	}
	return db
}

// connect reports on the connection and its TLS, and returns nil if there is none.
func connect(ctx context.Context, r reporter, dsn string, names settingNames) *switchover.Database {
	db, err := switchover.Open(ctx, dsn)
	if err != nil {
		r.problem(err.Error(), "Check "+names.address+". A connection string looks like postgres://folio:PASSWORD@host:5432/folio.")
		return nil
	}
	limited, cancel := context.WithTimeout(ctx, callLimit)
	defer cancel()
	defer context.AfterFunc(limited, db.Close)()
	if err := db.Pool.PingContext(limited); err != nil {
		db.Close()
		r.problem("no connection: "+err.Error(), connectionAdvice(err, names))
		return nil
	}
	target, _ := pq.NewConfig(dsn) // Open has read it.
	place := fmt.Sprintf("connected to %s at %s as %s", target.Database, target.Host, target.User)
	switch {
	case config.Verifies(target.SSLMode):
		r.ok("%s, with verified TLS", place)
	case strings.HasPrefix(target.Host, "/") || target.Host == "localhost" || net.ParseIP(target.Host).IsLoopback():
		r.ok("%s, on this machine and without verified TLS", place)
	default:
		r.warning(fmt.Sprintf("%s, but without verified TLS (sslmode %q), so the network can read or change the traffic", place, target.SSLMode),
			"Set "+names.root+" to the authority that signed the server's certificate.")
	}
	return db
}

func connectionAdvice(err error, names settingNames) string {
	var code string
	if failure, ok := errors.AsType[*pq.Error](err); ok {
		code = failure.Code.Name()
	}
	_, wrongHost := errors.AsType[x509.HostnameError](err)
	_, unknownAuthority := errors.AsType[x509.UnknownAuthorityError](err)
	_, unverified := errors.AsType[*tls.CertificateVerificationError](err)
	switch {
	case wrongHost:
		return "Use a host name that the server's certificate has, or set " + names.mode + " to verify-ca."
	case unknownAuthority, unverified, strings.Contains(err.Error(), "certificate"):
		return "Set " + names.root + " to the authority that signed the server's certificate, and see that neither has expired."
	case errors.Is(err, pq.ErrSSLNotSupported):
		return "Turn ssl on in the server. To do without TLS, unset " + names.root + " and set " + names.mode + " to disable."
	case code == "invalid_password":
		return "Check " + names.login + "."
	case code == "invalid_authorization_specification":
		return "Check " + names.login + ", " + names.mode + " and the server's pg_hba.conf."
	case code == "invalid_catalog_name":
		return "Check " + names.database + ", or create that database with the encoding UTF8."
	}
	return "Check " + names.address + ", and that the server is running and can be reached from here."
}

func (s Site) checkServer(ctx context.Context, r reporter, db *switchover.Database) {
	var server struct {
		Version, Encoding, Login, Database string
		Number, Connections, Memory        int
		Creates, Writable, JIT             bool
	}
	err := db.In(tenant.SharedSchema).Get(ctx, &server, `
		SELECT current_setting('server_version') AS version, current_setting('server_version_num')::int AS number,
			current_setting('server_encoding') AS encoding, quote_ident(current_user) AS login, quote_ident(current_database()) AS database,
			has_database_privilege(current_database(), 'CREATE') AS creates, current_setting('transaction_read_only') = 'off' AS writable,
			current_setting('max_connections')::int AS connections, current_setting('jit') = 'on' AS jit,
			(SELECT setting::int FROM pg_settings WHERE name = 'work_mem') AS memory`)
	if err != nil {
		r.problem("the server's settings cannot be read: "+err.Error(), "Check that "+ownSettings.address+" name PostgreSQL or PgBouncer.")
		return
	}
	sound := true
	check := func(holds bool, level Level, text, advice string) {
		if !holds {
			sound = sound && level != Problem
			r.report(level, text, advice)
		}
	}
	check(server.Number >= oldestServer, Problem, "PostgreSQL "+server.Version+" is too old", "Use PostgreSQL 15 or later.")
	check(server.Encoding == "UTF8", Problem, "its encoding is "+server.Encoding, "Use a database with the encoding UTF8.")
	check(server.Writable, Problem, "it is read-only", "Set DB_HOST to the primary server, and see that default_transaction_read_only is off.")
	check(server.Creates, Problem, server.Login+" may not create schemas, and each tenant needs one",
		fmt.Sprintf("GRANT CREATE ON DATABASE %s TO %s;", server.Database, server.Login))
	check(s.Config.DB.MaxPoolSize+spareConnections <= server.Connections, Warning,
		fmt.Sprintf("one replica may open %d connections, and max_connections is %d", s.Config.DB.MaxPoolSize+spareConnections, server.Connections),
		"Lower DB_MAXPOOLSIZE or raise max_connections, unless PgBouncer is in between.")
	check(!server.JIT, Note, "jit is on, which slows searches down", "ALTER ROLE "+server.Login+" SET jit = off;")
	check(server.Memory >= goodWorkMemKB, Note, "work_mem is small for a library with many orders", "ALTER ROLE "+server.Login+" SET work_mem = '32MB';")
	if sound {
		r.ok("PostgreSQL %s in UTF8, and the login may create schemas", server.Version)
	}
}

// enabledTenants returns none before Quire's first start.
func (s Site) enabledTenants(ctx context.Context, quire *switchover.Database) (ids []string) {
	if quire == nil {
		return nil
	}
	err := quire.In(tenant.SharedSchema).Select(ctx, &ids, `SELECT id FROM quire.tenant WHERE enabled ORDER BY id COLLATE "C"`)
	if err != nil && !tenant.Missing(err) {
		s.about("database").problem("Quire's tenants cannot be read: "+err.Error(), "Set DB_USERNAME to the login that owns the schema quire.")
	}
	return ids
}
