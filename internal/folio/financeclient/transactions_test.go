package financeclient_test

import (
	"encoding/json"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"quire/internal/folio/financeclient"
)

func TestATransactionGoesBackWhole(t *testing.T) {
	t.Parallel()
	const common = `"id":"1","_version":3,"source":"PoLine","amount":12345678901234567.89,"currency":"USD","fiscalYearId":"2","description":"kept",`
	const class, link = `"expenseClassId":"3",`, `"encumbranceId":"4",`
	for _, stored := range []string{
		`{` + common + class + `"transactionType":"Encumbrance","encumbrance":{"sourcePurchaseOrderId":"5","sourcePoLineId":"6","status":"Released",
			"initialAmountEncumbered":1,"amountAwaitingPayment":0,"amountExpended":0,"amountCredited":0,"orderType":"Ongoing",
			"reEncumber":false,"subscription":true,"future":[1]}}`,
		`{` + common + `"transactionType":"Pending payment","invoiceCancelled":true,"awaitingPayment":{` + link + `"releaseEncumbrance":true}}`,
	} {
		var read financeclient.Transaction
		require.NoError(t, json.Unmarshal([]byte(stored), &read))
		read.ExpenseClassID, read.AwaitingPayment.EncumbranceID = "", ""

		sent, err := json.Marshal(read)
		require.NoError(t, err)
		assert.JSONEq(t, strings.NewReplacer(class, "", link, "").Replace(stored), string(sent))
		assert.Contains(t, string(sent), "12345678901234567.89")
	}
}
