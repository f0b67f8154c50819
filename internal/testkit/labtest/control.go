package labtest

import (
	"cmp"
	"crypto/rand"
	"net/http"
	"strings"
	"testing"

	"quire/internal/folio/okapi"
)

// Every lab tenant has these locations, besides the reference records that quiretest names.
const (
	MainLibraryID = "fcd64ce1-6995-48f0-840e-89ffa2288371"
	AnnexID       = "53cf956f-c1df-410b-8bea-27f712cca7c0"
)

// Tenant adds a tenant with reference data and installs the module. It returns the id, which starts with prefix.
func (l *Lab) Tenant(tb testing.TB, prefix string) string {
	tb.Helper()
	id := unique(prefix)
	l.control(tb, http.MethodPost, "/tenants", map[string]string{"id": id}, nil)
	// A shadow keeps the central instance's HRID, so the tenants of a consortium need prefixes of their own.
	type sequence struct {
		Prefix string `json:"prefix"`
		Start  int    `json:"startNumber"`
	}
	l.Must(tb, l.Admin(tb, id), http.MethodPut, "/hrid-settings-storage/hrid-settings",
		map[string]sequence{"instances": {unique("in"), 1}, "holdings": {"ho", 1}, "items": {"it", 1}}, nil)
	return id
}

// Consortium joins tenants into a consortium and returns its id.
func (l *Lab) Consortium(tb testing.TB, central string, members ...string) string {
	tb.Helper()
	var made struct{ ID string }
	body := map[string]any{"centralTenantId": central, "memberTenantIds": append([]string{}, members...)}
	l.control(tb, http.MethodPost, "/consortia", body, &made)
	return made.ID
}

// User describes an account. It has the same permissions in its tenant and in its affiliations; "*" is all of them.
type User struct {
	Tenant string `json:"tenant"`
	// Name defaults to a unique one.
	Name         string   `json:"username"`
	Password     string   `json:"password,omitempty"`
	Permissions  []string `json:"permissions,omitempty"`
	Affiliations []string `json:"affiliations,omitempty"`
}

// User adds a user and returns them logged in.
func (l *Lab) User(tb testing.TB, user User) okapi.Caller {
	tb.Helper()
	var made struct{ ID, Token string }
	user.Name = cmp.Or(user.Name, unique("user"))
	l.control(tb, http.MethodPost, "/users", user, &made)
	return okapi.Caller{Tenant: user.Tenant, UserID: made.ID, Token: made.Token}
}

// Admin adds a user with every permission.
func (l *Lab) Admin(tb testing.TB, tenant string, affiliations ...string) okapi.Caller {
	tb.Helper()
	return l.User(tb, User{Tenant: tenant, Permissions: []string{"*"}, Affiliations: affiliations})
}

// Mode is a way to spoil a call.
type Mode string

// The modes of a Fault.
const (
	// AnswerWith answers with the fault's Status and does nothing.
	AnswerWith Mode = "status"
	// DropBefore cuts the connection and does nothing.
	DropBefore Mode = "drop-before"
	// DropAfter does the work, then cuts the connection.
	DropAfter Mode = "drop-after"
	// Delay waits, then does the work.
	Delay Mode = "delay"
	// DelayAfter does the work, then waits.
	DelayAfter Mode = "delay-after"
)

// Fault spoils calls of the module or the system user. An empty Tenant or Method matches any.
type Fault struct {
	Tenant string `json:"tenant,omitempty"`
	Method string `json:"method,omitempty"`
	// Path is a regular expression, tried with and without the query.
	Path string `json:"path"`
	// Skip lets that many calls pass first. Times defaults to 1.
	Skip  int  `json:"skip,omitempty"`
	Times int  `json:"times,omitempty"`
	Mode  Mode `json:"mode"`
	// Status defaults to 500.
	Status       int `json:"status,omitempty"`
	Milliseconds int `json:"ms,omitempty"`
}

// Spoil adds a fault.
func (l *Lab) Spoil(tb testing.TB, fault Fault) {
	tb.Helper()
	l.control(tb, http.MethodPost, "/faults", fault, nil)
}

// Call is a call of the module or the system user.
type Call struct {
	Tenant, Method, Path, Query string
	// Status is nil while the call is under way, and 0 if its connection was cut.
	Status *int
}

// Calls returns the calls since the lab started, or since ForgetCalls.
func (l *Lab) Calls(tb testing.TB) []Call {
	tb.Helper()
	var calls []Call
	l.control(tb, http.MethodGet, "/calls", nil, &calls)
	return calls
}

// ForgetCalls empties the list of calls.
func (l *Lab) ForgetCalls(tb testing.TB) {
	tb.Helper()
	l.control(tb, http.MethodDelete, "/calls", nil, nil)
}

// CallsDuring returns the calls made in a tenant while work ran, each as "METHOD /path". Logins are left out.
func (l *Lab) CallsDuring(tb testing.TB, tenant string, work func()) []string {
	tb.Helper()
	before := len(l.Calls(tb))
	work()
	var made []string
	for _, call := range l.Calls(tb)[before:] {
		if call.Tenant == tenant && !strings.HasPrefix(call.Path, "/authn/") {
			made = append(made, call.Method+" "+call.Path)
		}
	}
	return made
}

func (l *Lab) control(tb testing.TB, method, path string, body, into any) {
	tb.Helper()
	l.Must(tb, okapi.Caller{}, method, "/_lab"+path, body, into)
}

func unique(prefix string) string { return prefix + strings.ToLower(rand.Text()[:8]) }
