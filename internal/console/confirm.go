package console

import (
	"cmp"
	"encoding/json"
	"net/http"
	"slices"

	"github.com/shopspring/decimal"

	"quire/internal/collect"
	"quire/internal/wire"
	"quire/orders"
)

// confirmation is a page that asks before a change. It shows all of its form's fields.
type confirmation struct {
	Title, Text, Button string
	// Back is the path to return to without the change.
	Back   string
	Danger bool
	Plan   *plan
}

func (v *request) confirm(f *form, asking confirmation) error {
	return v.renderForm("confirm", asking.Title, f, asking)
}

// preview is the API's answer to a dry run, as far as it is shown.
type preview struct {
	Tenants []struct {
		ID        string            `json:"tenantId"`
		Create    effects           `json:"create"`
		Change    effects           `json:"change"`
		Delete    effects           `json:"delete"`
		Followers []orders.Follower `json:"followers"`
	} `json:"tenants"`
}

type effects struct {
	Instances    []json.RawMessage `json:"instances"`
	Shadows      []json.RawMessage `json:"shadowInstanceIds"`
	Holdings     []json.RawMessage `json:"holdings"`
	Items        []json.RawMessage `json:"items"`
	Lines        []json.RawMessage `json:"poLines"`
	Pieces       []json.RawMessage `json:"pieces"`
	Encumbrances []struct {
		FundID   string       `json:"fundId"`
		Amount   wire.Decimal `json:"amount"`
		Currency string       `json:"currency"`
	} `json:"encumbrances"`
}

// counts returns phrases such as "2 holdings".
func (e effects) counts() []string {
	var phrases []string
	for _, kind := range []struct {
		count int
		noun  string
	}{
		{len(e.Instances), "instance"}, {len(e.Shadows), "shared instance"}, {len(e.Holdings), "holding"}, {len(e.Items), "item"},
		{len(e.Pieces), "piece"}, {len(e.Lines), "order line"}, {len(e.Encumbrances), "encumbrance"},
	} {
		if kind.count > 0 {
			phrases = append(phrases, plural(kind.count, kind.noun))
		}
	}
	return phrases
}

// plan is a dry run in the reader's words: what would happen in each library, or the Obstacles to it.
type plan struct {
	Libraries []libraryPlan
	// Money has a phrase for each fund that would be encumbered.
	Money []string
	// Followers are the numbers of other lines that a moved holding takes along.
	Followers []string
	Obstacles []string
}

type libraryPlan struct {
	Name                      string
	Creates, Changes, Deletes []string
}

// dryRun makes a call that changes nothing, and describes what it would do.
func (v *request) dryRun(a api, call func(a api, into any) error) *plan {
	var answer preview
	if err := call(a.with("dryRun", "true"), &answer); err != nil {
		status, causes := explain(err)
		if status >= http.StatusInternalServerError {
			v.c.Status(status)
		}
		return &plan{Obstacles: v.Messages(causes)}
	}
	p := &plan{}
	for _, t := range answer.Tenants {
		library := libraryPlan{v.User.Library(t.ID), t.Create.counts(), t.Change.counts(), t.Delete.counts()}
		if len(library.Creates)+len(library.Changes)+len(library.Deletes) > 0 {
			p.Libraries = append(p.Libraries, library)
		}
		p.Money = append(p.Money, v.encumbered(t.Create)...)
		p.Followers = append(p.Followers, collect.Map(t.Followers, func(f orders.Follower) string { return f.LineNumber })...)
	}
	slices.SortFunc(p.Libraries, func(a, b libraryPlan) int { return cmp.Compare(a.Name, b.Name) })
	p.Followers = collect.Distinct(p.Followers)
	return p
}

func (v *request) encumbered(created effects) []string {
	sums, currencies := map[string]decimal.Decimal{}, map[string]string{}
	for _, e := range created.Encumbrances {
		sums[e.FundID], currencies[e.FundID] = sums[e.FundID].Add(e.Amount.Decimal), e.Currency
	}
	ids := collect.SortedKeys(sums)
	fundNames := v.names(funds, ids...)
	return collect.Map(ids, func(id string) string {
		return v.money(wire.Number(sums[id]), currencies[id]) + " from " + fundNames.Of(id)
	})
}
