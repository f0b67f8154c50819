package console_test

import (
	"net/http"
	"strings"
	"testing"

	"github.com/chromedp/chromedp"
	"github.com/stretchr/testify/assert"

	"quire/internal/testkit/quiretest"
)

// illegible is the script that lists what a reader could not make out: a page or a table that is wider than the window,
// and a line number whose characters are not in their order.
const illegible = `(() => {
	const leftOf = (text, at) => { const r = new Range(); r.setStart(text, at); r.setEnd(text, at + 1); return r.getBoundingClientRect().left; };
	const faults = [];
	const texts = document.createTreeWalker(document.body, NodeFilter.SHOW_TEXT);
	for (let text; (text = texts.nextNode());) {
		const e = text.parentElement;
		if (!text.data.trim() || !e.checkVisibility()) continue;
		if (/^\d+-\d$/.test(text.data) && leftOf(text, 0) > leftOf(text, text.length - 1)) faults.push('reordered: ' + text.data);
	}
	for (const e of document.querySelectorAll('html, .table')) {
		if (e.scrollWidth > e.clientWidth) faults.push('too wide: ' + e.innerText.slice(0, 40));
	}
	return faults;
})()`

func readOddText(t *testing.T, b *tab, w *quiretest.World) {
	admin, endless := w.Admin.For(t), strings.Repeat("Donaudampfschiff", 12)
	order := placeOrder(t, w, "Open",
		book(w, "ألف ليلة وليلة (2)!", w.Central).Set("rush", true), book(w, "\u202edesrever", w.Central), book(w, endless, w.Central))
	id := order.Str("poLines.2.id")
	admin.Create(linesPath+"/"+id+"/alerts", quiretest.Doc{"alertTypeId": admin.Read("/alert-types").Str("alertTypes.0.id"), "context": endless})
	t.Cleanup(func() { admin.Delete(ordersPath + "/" + order.ID()).Is(http.StatusNoContent) })
	admin.Create("/locations", quiretest.Doc{"name": endless, "code": endless})

	b.do(chromedp.EmulateViewport(820, 1100))
	for _, path := range []string{
		"/orders", "/lines", "/alerts", "/orders/" + order.ID(), "/lines/" + id, "/lines/" + id + "/edit", "/lines/" + id + "/delete",
		"/receiving", "/receiving/several", "/catalogue", "/settings/locations",
	} {
		b.open(path)
		assert.Empty(t, evaluate[[]string](b, illegible), path)
	}
}
