package financeclient

import (
	"context"
	"net/url"

	"quire/internal/collect"
	"quire/internal/folio/okapi"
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

// RolledOver returns those of the ledgers whose rollover into a fiscal year has been committed and is over.
func (f Finance) RolledOver(ctx context.Context, ledgerIDs []string, fiscalYearID string) ([]string, error) {
	type rollover struct {
		ID         string `json:"id"`
		LedgerID   string `json:"ledgerId"`
		IntoYearID string `json:"toFiscalYearId"`
	}
	type progress struct {
		RolloverID string `json:"ledgerRolloverId"`
		Status     string `json:"overallRolloverStatus"`
	}
	rollovers, err := okapi.FindAll[rollover](ctx, f.gateway, f.caller,
		"/finance/ledger-rollovers", "ledgerFiscalYearRollovers", "ledgerId", ledgerIDs, "rolloverType==Commit")
	if err != nil {
		return nil, err
	}
	ledgerOf, ids := map[string]string{}, []string{}
	for _, r := range rollovers {
		if r.IntoYearID == fiscalYearID {
			ledgerOf[r.ID], ids = r.LedgerID, append(ids, r.ID)
		}
	}
	progresses, err := okapi.FindAll[progress](ctx, f.gateway, f.caller,
		"/finance/ledger-rollovers-progress", "ledgerFiscalYearRolloverProgresses", "ledgerRolloverId", ids, "")
	return collect.DistinctBy(progresses, func(p progress) string {
		if p.Status == "In Progress" || p.Status == "Not Started" {
			return ""
		}
		return ledgerOf[p.RolloverID]
	}), err
}

// RolloverFailed reports whether a rollover has left an error on the order.
func (f Finance) RolloverFailed(ctx context.Context, orderID string) (bool, error) {
	failures, err := okapi.FindAll[struct{}](ctx, f.gateway, f.caller,
		"/finance/ledger-rollovers-errors", "ledgerFiscalYearRolloverErrors", "details.purchaseOrderId", []string{orderID}, "")
	return len(failures) > 0, err
}
