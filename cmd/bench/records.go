package main

import (
	"crypto/sha256"
	"fmt"
	"math/rand/v2"
	"strings"
	"time"

	"github.com/shopspring/decimal"

	"quire/consortium"
	"quire/internal/wire"
	"quire/orders"
)

// FOLIO's reference records.
const (
	purchaseMethod   = "df26d81b-9d63-4ff8-bf41-49bf75cfa70e"
	bookMaterialType = "1a54b431-2e4f-452d-9cae-9cee66c9a892"
	personalNameType = "2b94c631-fca9-4892-a730-03ee529ffe2a"
)

// idOf returns the same id for the same name in every run, as scattered as a random one.
func idOf(name ...any) string {
	sum := sha256.Sum256(fmt.Appendln(nil, name...))
	return fmt.Sprintf("%x-%x-4%.3s-8%.3s-%x", sum[:4], sum[4:6], fmt.Sprintf("%x", sum[6:8]), fmt.Sprintf("%x", sum[8:10]), sum[10:16])
}

func fundID(n int) string                    { return idOf("fund", n) }
func locationID(tenant string, n int) string { return idOf("location", tenant, n) }

// fields is a body for one of the platform's routes, whose records have no types outside it.
type fields map[string]any

type record struct {
	tenant, path string
	body         fields
}

// referenceRecords are what a consortium needs before it can open an order, each record after those that it names.
func referenceRecords(members []string) []record {
	now, year, ledger := time.Now().UTC(), idOf("year"), idOf("ledger")
	code := fmt.Sprint("FY", now.Year())
	all := []record{
		{central, "/orders-storage/settings", fields{"key": consortium.CentralOrderingKey, "value": "true"}},
		{central, "/organizations-storage/organizations", fields{"id": idOf("vendor"), "name": "Books", "code": "BOOKS", "status": "Active", "isVendor": true}},
		{central, "/finance/fiscal-years", fields{"id": year, "name": code, "code": code, "periodStart": now.AddDate(0, -1, 0), "periodEnd": now.AddDate(1, 0, 0)}},
		{central, "/finance/ledgers", fields{"id": ledger, "name": "Main", "code": "MAIN", "ledgerStatus": "Active", "fiscalYearOneId": year}},
		{central, "/finance/funds", fields{"fund": fields{"id": fundID(0), "name": "Books", "code": "BOOKS", "fundStatus": "Active", "ledgerId": ledger}}},
		{central, "/finance/budgets", fields{
			"name": code, "budgetStatus": "Active", "fundId": fundID(0), "fiscalYearId": year,
			"allocated": 1_000_000_000, "allowableEncumbrance": 100,
		}},
	}
	for _, id := range members {
		all = append(all, record{id, "/locations", fields{"id": locationID(id, 0), "name": "Main", "code": "MAIN", "isActive": true}})
	}
	return all
}

// author makes up books. Their words follow Zipf's law, as those of real titles do.
type author struct {
	random *rand.Rand
	words  []string
	rank   *rand.Zipf
	// books counts those made, and numbers the ISBNs.
	books int
}

func newAuthor() *author {
	a := &author{random: rand.New(rand.NewPCG(1, 1)), words: make([]string, 50_000)}
	sounds := [][]string{
		strings.Fields("t s m c p r l d b h n f g w v k j st pr tr ch sh th br cl gr pl fr sp qu"),
		strings.Fields("e a i o u ea ou y ie oo ai"),
		strings.Split(",,,n,r,s,l,t,d,m,ng,nt,st,rd,ck,x", ","),
	}
	for i := range a.words {
		for range 1 + min(i/100, 1) + a.random.IntN(2) {
			for _, choices := range sounds {
				a.words[i] += choices[min(a.random.IntN(len(choices)), a.random.IntN(len(choices)))]
			}
		}
	}
	a.rank = a.skewed(len(a.words))
	return a
}

// skewed draws numbers below n, the low ones far more often than the high.
func (a *author) skewed(n int) *rand.Zipf { return rand.NewZipf(a.random, 1.1, 2, uint64(n-1)) }

func (a *author) phrase(words int) string {
	parts := make([]string, words)
	for i := range parts {
		word := a.words[a.rank.Uint64()]
		parts[i] = strings.ToUpper(word[:1]) + word[1:]
	}
	return strings.Join(parts, " ")
}

// isbn returns a different valid ISBN for each number.
func isbn(n int) string {
	digits, sum := fmt.Sprintf("978%09d", (n+1)*387_420_489%1_000_000_000), 0
	for i, digit := range digits {
		sum += int(digit-'0') * (1 + i%2*2)
	}
	return fmt.Sprint(digits, (10-sum%10)%10)
}

// line orders a copy of a new book for each place.
func (a *author) line(id, fund string, places []orders.Location) *orders.Line {
	line := &orders.Line{
		ID: id, TitleOrPackage: a.phrase(2 + a.random.IntN(6)), Publisher: new(a.phrase(1) + " Press"),
		PublicationDate: new(fmt.Sprint(1990 + a.random.IntN(36))),
		Format:          orders.FormatPhysical, Source: orders.SourceUser, AcquisitionMethod: purchaseMethod,
		ReceiptStatus: orders.ReceiptPending, PaymentStatus: orders.PaymentPending,
		Contributors: []orders.Contributor{{Name: a.phrase(1) + ", " + a.phrase(1), NameTypeID: personalNameType}},
		Details:      &orders.Details{ProductIDs: []orders.ProductID{{Value: isbn(a.books), TypeID: orders.ISBNType}}},
		Physical:     &orders.Physical{CreateInventory: orders.CreateItem, MaterialType: bookMaterialType},
		Cost: orders.Cost{
			Currency: "USD", UnitPrice: wire.Number(decimal.New(500+a.random.Int64N(9500), -2)), QuantityPhysical: new(len(places)),
			DiscountType: "percentage",
		},
		Shares:    []orders.Share{{FundID: fund, Type: "percentage", Value: *wire.Number(decimal.NewFromInt(100))}},
		Locations: places,
	}
	a.books++
	return line
}

func oneCopy(tenant string, location int) orders.Location {
	return orders.Location{TenantID: tenant, LocationID: locationID(tenant, location), Quantity: new(1), QuantityPhysical: new(1)}
}

func pendingOrder(id string) orders.Order {
	return orders.Order{ID: id, Type: orders.OneTime, Status: orders.Pending, Vendor: idOf("vendor"), Approved: true}
}

// order returns a pending order of new books, with a copy of each for every member.
func (a *author) order(lines int, members []string) *orders.Composite {
	var places []orders.Location
	for _, id := range members {
		places = append(places, oneCopy(id, 0))
	}
	order := &orders.Composite{Order: pendingOrder(wire.NewID())}
	for range lines {
		order.Lines = append(order.Lines, a.line(wire.NewID(), fundID(0), places))
	}
	return order
}
