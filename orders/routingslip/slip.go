// Package routingslip prints the slip that goes round with a copy.
package routingslip

import (
	"cmp"
	"context"
	"fmt"
	"html/template"
	"net/http"
	"slices"
	"strings"

	"quire/internal/folio/directory"
	"quire/internal/folio/okapi"
	"quire/internal/wire"
	"quire/orders"
	"quire/orders/store"
	"quire/orders/vocabulary"
	"quire/tenant"
)

const (
	// templateID names the template that FOLIO's settings page for routing lists saves.
	templateID = "9465105a-e8a1-470c-9817-142d33bc4fcd"
	// addressTypeKey is the setting that says which of a reader's addresses is printed.
	addressTypeKey = "routing_user_address_type_id"
)

// Printer makes slips.
type Printer struct {
	DB        *tenant.DB
	Directory *directory.Client
}

// facts are what a template can show.
type facts struct {
	List struct {
		Name  string `json:"name"`
		Notes string `json:"notes,omitempty"`
	} `json:"routingList"`
	Title   string   `json:"title"`
	Readers []reader `json:"users"`
}

type reader struct {
	FirstName string `json:"firstName"`
	LastName  string `json:"lastName"`
	Address   string `json:"routingAddress"`
}

// Print fills in the tenant's template for a list. A platform without a template engine gets a plain slip.
func (p Printer) Print(ctx context.Context, caller okapi.Caller, list *orders.RoutingList) (slip directory.Printout, err error) {
	known, err := p.factsOf(ctx, caller, list)
	if err != nil {
		return slip, err
	}
	slip, err = p.Directory.FillTemplate(ctx, caller, templateID, known)
	if okapi.Status(err) == http.StatusNotFound {
		return plainSlip(known)
	}
	return slip, err
}

func (p Printer) factsOf(ctx context.Context, caller okapi.Caller, list *orders.RoutingList) (known facts, err error) {
	conn := p.DB.In(caller.Tenant)
	stored, err := store.View{Conn: conn}.Get(ctx, store.Lines, list.LineID)
	if err != nil {
		return known, err
	}
	var line orders.Line
	if err := stored.Decode(&line); err != nil {
		return known, err
	}
	settings, err := vocabulary.Settings(ctx, conn)
	if err != nil {
		return known, err
	}
	known.List.Name, known.List.Notes, known.Title = list.Name, wire.Value(list.Notes), line.TitleOrPackage
	known.Readers, err = p.readers(ctx, caller, list.UserIDs, settings[addressTypeKey])
	return known, err
}

// readers returns those of the users who still exist, in the list's order.
func (p Printer) readers(ctx context.Context, caller okapi.Caller, userIDs []string, addressTypeID string) ([]reader, error) {
	users, err := p.Directory.Users(ctx, caller, userIDs)
	if err != nil {
		return nil, err
	}
	slices.SortFunc(users, func(a, b directory.User) int { return slices.Index(userIDs, a.ID) - slices.Index(userIDs, b.ID) })
	readers := make([]reader, len(users))
	for i, u := range users {
		readers[i] = reader{FirstName: u.Personal.FirstName, LastName: cmp.Or(u.Personal.LastName, u.Username)}
		if at := slices.IndexFunc(u.Personal.Addresses, func(a directory.Address) bool { return a.TypeID == addressTypeID }); at >= 0 {
			readers[i].Address = u.Personal.Addresses[at].Line
		}
	}
	return readers, nil
}

var plain = template.Must(template.New("slip").Parse(`<h1>{{.List.Name}}</h1><p>{{.Title}}</p><ol>` +
	`{{range .Readers}}<li>{{with .FirstName}}{{.}} {{end}}{{.LastName}}{{with .Address}}, {{.}}{{end}}</li>{{end}}` +
	`</ol>{{with .List.Notes}}<p>{{.}}</p>{{end}}`))

func plainSlip(known facts) (directory.Printout, error) {
	var body strings.Builder
	if err := plain.Execute(&body, known); err != nil {
		return directory.Printout{}, fmt.Errorf("print a routing list: %w", err)
	}
	return directory.Printout{Result: directory.Text{Header: known.List.Name, Body: body.String()}}, nil
}
