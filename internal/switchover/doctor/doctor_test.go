package doctor_test

import (
	"maps"
	"net/url"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/lib/pq"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"quire/internal/api"
	"quire/internal/config"
	"quire/internal/folio/events"
	"quire/internal/switchover"
	"quire/internal/switchover/doctor"
	"quire/internal/switchover/mirror"
	"quire/internal/testkit/kafkatest"
	"quire/internal/testkit/pgtest"
	"quire/tenant"
)

func TestMain(m *testing.M) { pgtest.Main(m) }

type vars = map[string]string

// report is what the doctor has found.
type report struct {
	t        *testing.T
	findings []doctor.Finding
}

// examine uses the package's database, unless the settings name another.
func examine(t *testing.T, settings vars, tenants ...string) report {
	t.Helper()
	server, err := pq.NewConfig(pgtest.DSN(t))
	require.NoError(t, err)
	all := vars{"DB_HOST": server.Host, "DB_PORT": strconv.Itoa(int(server.Port)), "DB_USERNAME": server.User}
	maps.Copy(all, settings)
	loaded, err := config.Load(func(name string) string { return all[name] })
	require.NoError(t, err)
	r := report{t: t}
	doctor.Site{Config: loaded, DSN: loaded.DSN(), Descriptor: api.Descriptor("1.0.0"), Tenants: tenants, Found: func(f doctor.Finding) {
		assert.Equal(t, f.Level == doctor.OK, f.Advice == "", "each finding says what to do: %s", f)
		assert.NotContains(t, f.String(), "hunter2")
		r.findings = append(r.findings, f)
	}}.Examine(t.Context())
	return r
}

func (r report) matching(pattern string) []doctor.Finding {
	matcher := regexp.MustCompile("(?s)" + pattern)
	return slices.DeleteFunc(slices.Clone(r.findings), func(f doctor.Finding) bool { return !matcher.MatchString(f.String()) })
}

// has requires one finding for each expression.
func (r report) has(patterns ...string) report {
	r.t.Helper()
	for _, pattern := range patterns {
		assert.Len(r.t, r.matching(pattern), 1, "%s in %s", pattern, r.findings)
	}
	return r
}

// faults requires that the problems and warnings are just these.
func (r report) faults(patterns ...string) report {
	r.t.Helper()
	assert.Len(r.t, r.matching("^(problem|warning)"), len(patterns), "%s", r.findings)
	return r.has(patterns...)
}

func TestTheDatabase(t *testing.T) {
	t.Parallel()
	dsn := pgtest.FreshDSN(t)
	server, err := pq.NewConfig(dsn)
	require.NoError(t, err)
	db, err := switchover.Open(t.Context(), dsn)
	require.NoError(t, err)
	defer db.Close()
	exec := func(statement string) {
		_, err := db.Pool.ExecContext(t.Context(), statement)
		require.NoError(t, err)
	}
	with := func(name, value string) vars { return vars{"DB_DATABASE": server.Database, name: value} }

	examine(t, with("DB_PASSWORD", "hunter2")).faults().has("^ok +database: PostgreSQL")
	var schemas int
	require.NoError(t, db.Pool.GetContext(t.Context(), &schemas, `SELECT count(*) FROM pg_namespace WHERE nspname LIKE '%quire%'`))
	assert.Zero(t, schemas, "the doctor migrates nothing")

	examine(t, with("DB_HOST", t.TempDir())).faults("no connection.*Check DB_HOST and DB_PORT")
	examine(t, with("DB_DATABASE", "absent")).faults("Check DB_DATABASE")
	examine(t, with("DB_USERNAME", "nobody")).faults("Check DB_USERNAME and DB_PASSWORD")
	examine(t, with("DB_MAXPOOLSIZE", "1000")).faults("^warning.*Lower DB_MAXPOOLSIZE")
	examine(t, with("QUIRE_ADOPT_SOURCE", "postgres://folio:hunter2@[bad")).faults("FOLIO's database: .*cannot be read")
	exec(`CREATE ROLE clerk LOGIN; ALTER ROLE clerk SET default_transaction_read_only = on; ALTER ROLE clerk SET jit = on`)
	examine(t, with("DB_USERNAME", "clerk")).faults("read-only", "GRANT CREATE ON DATABASE "+server.Database+" TO clerk;").has("ALTER ROLE clerk SET jit = off")

	// A tenant after the switch.
	quire, err := tenant.Open(t.Context(), tenant.Settings{DSN: dsn})
	require.NoError(t, err)
	defer quire.Close()
	require.NoError(t, tenant.NewRegistry(quire).Install(t.Context(), tenant.Install{Tenant: "east"}))
	module := newOkapi(t).settings()
	module["DB_DATABASE"] = server.Database
	examine(t, module).faults().has("^note +tenant east: the mirror is off", "no schema east_mod_orders_storage")
	m := &mirror.Mirror{DB: quire, FolioDSN: dsn}
	_, err = m.SwitchOn(t.Context(), "east")
	require.NoError(t, err)
	exec(`UPDATE east_quire.mirror_change SET at = now() - interval '1 hour'`)
	examine(t, module).faults(`the mirror lags by 3\d{3} s`)
	require.NoError(t, m.CatchUp(t.Context(), "east", func(int) {}))
	examine(t, module).faults().has("the mirror is on and keeps up")
	module["QUIRE_ADOPT_SOURCE"] = pgtest.DSN(t)
	examine(t, module).faults("the mirror cannot write with these settings")
	module["QUIRE_ADOPT_SOURCE"] = dsn + " user=clerk"
	examine(t, module).faults("may not read and write .*po_line.*GRANT east_mod_orders_storage TO")
}

func TestKafka(t *testing.T) {
	t.Parallel()
	broker, gateway := kafkatest.Start(t), newOkapi(t)
	broker.Send("east", events.Message{Topic: events.Items}, events.Message{Topic: events.Holdings})
	address := url.URL{Host: broker.ListenAddrs()[0]}
	with := func(name, value string) vars {
		settings := gateway.settings()
		settings["KAFKA_HOST"], settings["KAFKA_PORT"] = address.Hostname(), address.Port()
		settings[name] = value
		return settings
	}
	for range 2 { // The first run has created no topic.
		examine(t, with("ENV", "folio"), "east").faults().has("^ok +Kafka: the broker "+address.Host, "^note.*folio.Default.east.ACQ_ORDER_CHANGED")
	}
	examine(t, with("ENV", "prod"), "east").faults(`no topic prod.east.inventory.item.*Set ENV .* have folio.east.inventory.item\.`)
	examine(t, with("ENV", "folio"), "east", "west").faults("tenant west: orders cannot follow inventory")
	broker.Send("ALL", events.Message{Topic: events.Items}, events.Message{Topic: events.Holdings})
	examine(t, with("ENV", "folio"), "west").faults()
	examine(t, with("KAFKA_SECURITY_PROTOCOL", "SSL"), "east").faults("Kafka: no broker answers")
	examine(t, with("KAFKA_PORT", strings.TrimPrefix(closedAddress(t), "127.0.0.1:")), "east").faults("Kafka: no broker answers")
	examine(t, with("KAFKA_HOST", ""), "east").faults().has("^note +Kafka: KAFKA_HOST is not set")
}
