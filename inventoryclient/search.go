package inventoryclient

import (
	"context"
	"fmt"
	"strings"

	"quire/internal/db/cql"
)

// SearchPermissions are the module permissions for ConsortiumHoldings.
var SearchPermissions = []string{"consortium-search.holdings.batch.collection.get"}

// Clues describe a work loosely. An instance that fits any of them is a hit.
type Clues struct {
	// ISBNs are without hyphens. Identifiers are values of any type.
	ISBNs, Identifiers []string
	// Title is a phrase. In FOLIO the title or the index title must begin with it.
	Title string
}

// InstancesLike returns the ids of at most limit instances that fit a clue and are not deleted.
func (inv *Inventory) InstancesLike(ctx context.Context, clues Clues, limit int) ([]string, error) {
	var clauses []string
	for _, isbn := range clues.ISBNs {
		clauses = append(clauses, "isbn="+cql.Quote(isbn))
	}
	for _, value := range clues.Identifiers {
		clauses = append(clauses, "identifiers =/@value "+cql.Quote(value))
	}
	if clues.Title != "" {
		clauses = append(clauses, inv.titleClause(clues.Title))
	}
	if len(clauses) == 0 {
		return nil, nil
	}
	var answer struct {
		Instances []Instance `json:"instances"`
	}
	err := inv.client.okapi.Read(ctx, inv.caller, instanceTable.path+"/retrieve", search{strings.Join(clauses, " or "), limit}, &answer)
	var ids []string
	for _, instance := range answer.Instances {
		if !instance.Deleted {
			ids = append(ids, instance.ID)
		}
	}
	return ids, err
}

// titleClause keeps FOLIO from reading every instance. It has no index of a title's words, but it has B-trees of the
// title and the index title, and those serve a range.
func (inv *Inventory) titleClause(phrase string) string {
	words := "title=" + cql.Quote(phrase)
	if inv.client.TitleWordsIndexed {
		return words
	}
	start := strings.TrimSpace(phrase)
	return fmt.Sprintf("(((title>=%s and title<=%s) or (indexTitle>=%[1]s and indexTitle<=%[2]s)) and %[3]s)",
		cql.Quote(start), cql.Quote(start+"zzzz"), words)
}

// MemberHolding is a holding as the consortium's search shows it.
type MemberHolding struct {
	ID                  string `json:"id"`
	TenantID            string `json:"tenantId"`
	HRID                string `json:"hrid,omitempty"`
	InstanceID          string `json:"instanceId"`
	PermanentLocationID string `json:"permanentLocationId,omitempty"`
	CallNumberPrefix    string `json:"callNumberPrefix,omitempty"`
	CallNumber          string `json:"callNumber,omitempty"`
	CallNumberSuffix    string `json:"callNumberSuffix,omitempty"`
	CopyNumber          string `json:"copyNumber,omitempty"`
	DiscoverySuppress   bool   `json:"discoverySuppress"`
}

// ConsortiumHoldings returns every member's holdings of the instances. Only a central tenant can ask. FOLIO's index
// is fed by events, so it lags.
func (inv *Inventory) ConsortiumHoldings(ctx context.Context, instanceIDs []string) ([]MemberHolding, error) {
	if len(instanceIDs) == 0 {
		return nil, nil
	}
	question := struct {
		Type   string   `json:"identifierType"`
		Values []string `json:"identifierValues"`
	}{"instanceId", instanceIDs}
	var answer struct {
		Holdings []MemberHolding `json:"holdings"`
	}
	err := inv.client.okapi.Read(ctx, inv.caller, "/search/consortium/batch/holdings", question, &answer)
	return answer.Holdings, err
}
