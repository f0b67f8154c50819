// Package doctor finds what is wrong with a site's settings, before and after the switch. docs/doctor.md describes it.
//
// It changes nothing: it migrates no schema, creates no topic, and asks the gateway only for logins and reads.
package doctor

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"time"

	"quire/internal/collect"
	"quire/internal/config"
	"quire/internal/web/route"
)

// callLimit bounds each wait for the gateway, a database or a broker.
const callLimit = 15 * time.Second

// Level says how much a finding matters.
type Level string

// The values of Level.
const (
	// Problem is something that keeps part of Quire from working.
	Problem Level = "problem"
	// Warning is a risk.
	Warning Level = "warning"
	// Note is advice, or something that could not be checked.
	Note Level = "note"
	OK   Level = "ok"
)

// Finding is the outcome of one check.
type Finding struct {
	Level Level
	// Subject is what was checked, such as "database" or "tenant diku".
	Subject, Text string
	// Advice says what to do. Only an OK has none.
	Advice string
}

func (f Finding) String() string {
	line := fmt.Sprintf("%-8s %s: %s", f.Level, f.Subject, f.Text)
	if f.Advice != "" {
		line += "\n         To do: " + f.Advice
	}
	return line
}

// Site is what to examine.
type Site struct {
	Config config.Config
	// DSN names Quire's database. It is empty if that is a private one which has not been made yet.
	DSN        string
	Descriptor route.ModuleDescriptor
	// Tenants defaults to those that Quire has enabled. The other tenants of their consortia are examined too.
	Tenants []string
	// Found hears of each finding as it is made.
	Found func(Finding)
}

// Examine runs every check that those before it leave possible.
func (s Site) Examine(ctx context.Context) {
	quire := s.checkDatabase(ctx)
	if quire != nil {
		defer quire.Close()
	}
	enabled := s.enabledTenants(ctx, quire)
	tenants := collect.Distinct(s.Tenants)
	if len(tenants) == 0 {
		tenants = enabled
	}
	if s.Config.Standalone() {
		s.about("gateway").note("OKAPI_URL is not set, so Quire runs standalone and no gateway is checked",
			"To check a FOLIO site, set OKAPI_URL and the system user as for `quire serve`.")
	} else {
		tenants = s.checkGateway(ctx, tenants, enabled)
	}
	s.checkStorage(ctx, quire, tenants, enabled)
	s.checkKafka(ctx, tenants)
}

// reporter makes the findings on one subject.
type reporter struct {
	subject string
	found   func(Finding)
}

func (s Site) about(subject string) reporter { return reporter{subject, s.Found} }

func (s Site) aboutTenant(id string) reporter { return s.about("tenant " + id) }

func (r reporter) report(level Level, text, advice string) {
	// A neighbour's answer may be a page of text.
	r.found(Finding{level, r.subject, strings.Join(strings.Fields(text), " "), advice})
}

func (r reporter) ok(format string, args ...any) { r.report(OK, fmt.Sprintf(format, args...), "") }
func (r reporter) note(text, advice string)      { r.report(Note, text, advice) }
func (r reporter) warning(text, advice string)   { r.report(Warning, text, advice) }
func (r reporter) problem(text, advice string)   { r.report(Problem, text, advice) }

func list(names []string) string { return strings.Join(names, ", ") }

func without(all, unwanted []string) []string {
	return slices.DeleteFunc(slices.Clone(all), func(each string) bool { return slices.Contains(unwanted, each) })
}
