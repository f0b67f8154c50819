package funding

import (
	"maps"
	"testing"

	"github.com/stretchr/testify/assert"

	"quire/internal/folio/financeclient"
	"quire/orders"
)

func kindsOfBatch() map[string]edit {
	return map[string]edit{
		"only creates":     rewrite("10 A=5 B=5 C=0"),
		"only deletes":     rewrite("10"),
		"only a status":    payment(orders.PaymentCancelled),
		"close":            to(orders.Closed),
		"unopen":           to(orders.Pending),
		"price":            rewrite("20 A=50% B=50%"),
		"delete and edit":  rewrite("10 A=100%"),
		"all three at one": rewrite("12 A=50% C=50%"),
	}
}

func TestLandedIsNotFooledByInvoices(t *testing.T) {
	t.Parallel()
	// An invoice writes to every encumbrance, and leaves its status alone.
	invoiced := func(stored map[string]transaction) map[string]transaction {
		stored = maps.Clone(stored)
		for id, each := range stored {
			each.Version++
			each.Encumbrance.Awaiting = amount("1")
			stored[id] = withStatus(each, each.Encumbrance.Status)
		}
		return stored
	}
	for name, change := range kindsOfBatch() {
		b := newBooks(t, "10 A=50% B=50%")
		b.do(to(orders.Open))
		before := b.stored()
		batch := b.do(change)
		after := b.stored()
		for range 3 {
			assert.False(t, batch.landed(before), name)
			assert.True(t, batch.landed(after), name)
			before, after = invoiced(before), invoiced(after)
		}
	}
}

func TestLandedTellsAReleaseByInvoiceFromAClose(t *testing.T) {
	t.Parallel()
	b, other := newBooks(t, "10 A=100%"), newBooks(t)
	b.do(to(orders.Open))
	other.facts.encumbrances = append(other.facts.encumbrances, b.facts.encumbrances...)
	closing := b.do(to(orders.Closed))

	other.spend("10", financeclient.Released)
	assert.False(t, closing.landed(other.stored()))
	b.spend("0", financeclient.Unreleased)
	assert.True(t, closing.landed(b.stored()))
}

func TestTakeBackRestoresOnce(t *testing.T) {
	t.Parallel()
	for name, change := range kindsOfBatch() {
		b := newBooks(t, "10 A=50% B=50%")
		b.do(to(orders.Open))
		before := b.state()
		batch := b.do(change)

		b.apply(batch.reverse(b.stored(), nil, true))
		assert.Equal(t, before, b.state(), name)
		assert.True(t, batch.reverse(b.stored(), nil, true).Empty(), name)
	}
}

func TestTakeBackSparesWhatIsInUse(t *testing.T) {
	t.Parallel()
	b := newBooks(t, "9 A=3 B=3 C=3")
	opening := b.do(to(orders.Open))
	b.spend("1", financeclient.Unreleased)

	b.apply(opening.reverse(b.stored(), []string{b.lines[0].Shares[1].EncumbranceID}, false))
	assert.Equal(t, []string{"L1 A 0/3 Released Open", "L1 B 3/3 Unreleased Open"}, b.state())
}
