package console

import (
	"strings"

	"quire/internal/wire"
)

const exchangeRates lookup = "/finance/exchange-rates exchangeRates"

type exchangeRate struct {
	ID string `json:"id"`
	currencyPair
	Rate *wire.Decimal `json:"exchangeRate,omitempty"`
}

type currencyPair struct {
	From string `json:"from,omitempty"`
	To   string `json:"to,omitempty"`
}

func (r currencyPair) name() string {
	if r.From == "" {
		return ""
	}
	return r.From + " to " + r.To
}

func exchangeRateSection() section {
	return settingsList[exchangeRate]{
		section: platformSection("Exchange rates", "exchange-rates", "finance.exchange-rates.collection.get"),
		of:      exchangeRates, noun: "exchange rate", nameIndex: "from",
		purpose: "A line or an invoice in another currency needs a rate, unless it has one of its own. A change leaves what is already encumbered as it is.",
		columns: []string{"Rate"},
		rows: func(v *request, l *listing) ([]entryRow, error) {
			return rowsOf(exchangeRates, func(r exchangeRate) entryRow {
				return entryRow{entry: entry{r.ID, r.name()}, Cells: []string{"1 " + r.From + " = " + v.money(r.Rate, r.To)}}
			})(v, l)
		},
		blank: func(id string) exchangeRate { return exchangeRate{ID: id} },
		fields: func(v *request, f *form, r *exchangeRate, isNew bool) {
			if isNew {
				r.To = v.currency()
			}
			f.text("from", "Foreign currency", &r.From).required().focus().hint("Three letters, such as EUR.")
			f.text("to", "Own currency", &r.To).required()
			f.amount("exchangeRate", "Price of one unit of the foreign currency", &r.Rate).required()
			r.From, r.To = strings.ToUpper(r.From), strings.ToUpper(r.To)
		},
	}.asSection()
}
