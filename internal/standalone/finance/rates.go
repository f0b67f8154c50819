package finance

import (
	"context"
	"net/http"

	"github.com/bojanz/currency"
	"github.com/gofiber/fiber/v2"
	"github.com/shopspring/decimal"

	"quire/internal/problem"
	"quire/internal/standalone/records"
	"quire/internal/web"
	"quire/internal/wire"
	"quire/orders"
	"quire/tenant"
)

// rate is what one unit of From costs in To. FOLIO asks a bank; standalone, an administrator keeps one for each pair.
type rate struct {
	From string       `json:"from" check:"required"`
	To   string       `json:"to" check:"required"`
	Rate wire.Decimal `json:"exchangeRate" check:"required"`
}

// conversion is FOLIO's answer. The inverse of a stored rate is a division by it, so that no digit is lost.
type conversion struct {
	From string       `json:"from"`
	To   string       `json:"to"`
	Rate wire.Decimal `json:"exchangeRate"`
	Mode string       `json:"operationMode"`
}

func (f *Finance) newRates() *records.Collection[rate] {
	rates := records.Plain[rate](f.store, "exchange_rate", "exchangeRates")
	rates.Prepare = func(_ context.Context, _ records.Tx, changes []records.Change[rate]) error {
		for _, change := range changes {
			r := change.New.Fields
			if err := checkCurrency(r.From, r.To); err != nil {
				return err
			}
			if r.From == r.To || !r.Rate.IsPositive() {
				return problem.Invalid(problem.Generic, "An exchange rate needs two different currencies and an exchangeRate above 0")
			}
		}
		return nil
	}
	return rates
}

func (f *Finance) getRate(c *fiber.Ctx) error {
	answer := conversion{From: c.Query("from"), To: c.Query("to"), Mode: "MULTIPLY"}
	if answer.From == "" || answer.To == "" {
		return problem.Invalid(problem.Generic, "The parameters from and to are required")
	}
	if err := checkCurrency(answer.From, answer.To); err != nil {
		return err
	}
	found, err := f.Rate(web.Context(c), f.store.In(web.Caller(c).Tenant), answer.From, answer.To)
	if err != nil {
		return err
	}
	if answer.Rate.Decimal = found.Factor; found.Divides {
		answer.Mode = "DIVIDE"
	}
	return web.JSON(c, http.StatusOK, answer)
}

// Rate returns the stored rate between two currencies, or a 404 problem.
func (f *Finance) Rate(ctx context.Context, conn tenant.Conn, from, to string) (orders.Rate, error) {
	if from == to {
		return orders.Rate{To: to, Factor: decimal.NewFromInt(1)}, nil
	}
	found, err := f.rates.Where(ctx, conn, `doc ->> 'from' IN ($1, $2) AND doc ->> 'to' IN ($1, $2)`, from, to)
	if err != nil {
		return orders.Rate{}, err
	}
	if len(found) == 0 {
		return orders.Rate{}, problem.New(http.StatusNotFound, "cannotConvertAmountInvalidCurrency", "There is no exchange rate between %s and %s", from, to).
			With("from", from).With("to", to)
	}
	return orders.Rate{To: to, Factor: found[0].Fields.Rate.Decimal, Divides: found[0].Fields.From != from}, nil
}

func checkCurrency(codes ...string) error {
	for _, code := range codes {
		if code == "" || !currency.IsValid(code) {
			return problem.BadRequest(problem.Generic, "Unknown currency code: %s", code)
		}
	}
	return nil
}
