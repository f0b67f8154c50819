package financeclient

import (
	"context"
	"net/url"

	"quire/internal/folio/okapi"
	"quire/internal/wire"
)

// FiscalYear is a period of budgets. It keeps the properties that are not named here.
type FiscalYear struct {
	ID       string `json:"id"`
	Name     string `json:"name"`
	Code     string `json:"code"`
	Currency string `json:"currency,omitempty"`
	rest     foreign
}

type plainYear FiscalYear

// UnmarshalJSON reads the whole record.
func (y *FiscalYear) UnmarshalJSON(data []byte) error { return y.rest.decode(data, (*plainYear)(y)) }

// MarshalJSON writes the whole record.
func (y FiscalYear) MarshalJSON() ([]byte, error) { return y.rest.encode(plainYear(y)) }

// FiscalYears returns those of the years that exist and that the caller may see.
func (f Finance) FiscalYears(ctx context.Context, ids []string) ([]FiscalYear, error) {
	return okapi.FindAll[FiscalYear](ctx, f.gateway, f.caller, "/finance/fiscal-years", "fiscalYears", "id", ids, "")
}

// CurrentYears returns each ledger's current fiscal year, by ledger id. A ledger without one is left out.
func (f Finance) CurrentYears(ctx context.Context, ledgerIDs []string) (map[string]FiscalYear, error) {
	return f.yearsOf(ctx, ledgerIDs, "current-fiscal-year")
}

// PlannedYears is CurrentYears for the year after.
func (f Finance) PlannedYears(ctx context.Context, ledgerIDs []string) (map[string]FiscalYear, error) {
	return f.yearsOf(ctx, ledgerIDs, "planned-fiscal-year")
}

func (f Finance) yearsOf(ctx context.Context, ledgerIDs []string, which string) (map[string]FiscalYear, error) {
	years, err := okapi.Gather(ctx, ledgerIDs, func(ctx context.Context, id string) ([]FiscalYear, error) {
		var year FiscalYear
		_, err := f.find(ctx, "/finance/ledgers/"+url.PathEscape(id)+"/"+which, nil, &year)
		return []FiscalYear{year}, err
	})
	byLedger := make(map[string]FiscalYear, len(years))
	for i, year := range years {
		if year.ID != "" {
			byLedger[ledgerIDs[i]] = year
		}
	}
	return byLedger, err
}

// Period says when a fiscal year runs. The years of one series follow each other.
type Period struct {
	YearID string    `json:"id"`
	Name   string    `json:"name"`
	Series string    `json:"series"`
	Start  wire.Time `json:"periodStart"`
	End    wire.Time `json:"periodEnd"`
}

// Periods returns those of all fiscal years, whatever their acquisition units.
func (f Finance) Periods(ctx context.Context) ([]Period, error) {
	return okapi.Find[Period](ctx, f.gateway, f.caller, "/finance-storage/fiscal-years", "fiscalYears", "cql.allRecords=1")
}
