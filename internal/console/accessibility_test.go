package console_test

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/net/html"

	"quire/internal/testkit/quiretest"
)

// faintText is the script that lists the texts whose contrast with their background is under WCAG AA's 4.5:1.
const faintText = `(() => {
	const channels = (colour) => colour.match(/[\d.]+/g).map(Number);
	const linear = (v) => (v /= 255) <= 0.04045 ? v / 12.92 : ((v + 0.055) / 1.055) ** 2.4;
	const luminance = ([r, g, b]) => 0.2126 * linear(r) + 0.7152 * linear(g) + 0.0722 * linear(b);
	const ground = (e) => e ? ((colour) => colour[3] === 0 ? ground(e.parentElement) : colour)(channels(getComputedStyle(e).backgroundColor)) : [255, 255, 255];
	const faults = [];
	const texts = document.createTreeWalker(document.body, NodeFilter.SHOW_TEXT);
	for (let text; (text = texts.nextNode());) {
		const e = text.parentElement;
		if (!text.data.trim() || !e.checkVisibility() || e.closest('.unseen, :disabled')) continue;
		const [dark, light] = [channels(getComputedStyle(e).color), ground(e)].map(luminance).sort((a, b) => a - b);
		if ((light + 0.05) / (dark + 0.05) < 4.5) faults.push('faint text: ' + text.data.trim());
	}
	return faults;
})()`

// checkAccessibility holds the page as it is now, after any script, to the rules of barriers and to its contrast.
func (b *tab) checkAccessibility() {
	b.t.Helper()
	page := evaluate[struct {
		Address, Markup string
		Faint           []string
	}](b, `({Address: location.href, Markup: document.documentElement.outerHTML, Faint: `+faintText+`})`)
	root, err := html.Parse(strings.NewReader(page.Markup))
	require.NoError(b.t, err)
	assert.Empty(b.t, append(barriers(root, true), page.Faint...), "%s is not accessible", page.Address)
}

// audit collects what keeps a user of a screen reader or a keyboard from a page.
type audit struct {
	root   *html.Node
	byID   map[string]*html.Node
	faults []string
}

// barriers returns the faults of a page's markup. A part that a script loads is not whole, and has no outline of its own.
func barriers(root *html.Node, whole bool) []string {
	a := &audit{root: root, byID: map[string]*html.Node{}}
	a.checkIDs()
	a.checkNames()
	a.checkTables()
	if whole {
		a.checkHeadings()
		a.checkLandmarks()
	}
	return a.faults
}

func (a *audit) require(holds bool, format string, args ...any) {
	if !holds {
		a.faults = append(a.faults, fmt.Sprintf(format, args...))
	}
}

func (a *audit) checkIDs() {
	for node := range a.root.Descendants() {
		if id := attribute(node, "id"); id != "" {
			a.require(a.byID[id] == nil, "the id %s is used twice", id)
			a.byID[id] = node
		}
	}
	for node := range a.root.Descendants() {
		for _, reference := range []string{"for", "aria-labelledby", "aria-describedby", "aria-controls", "list", "headers"} {
			for id := range strings.FieldsSeq(attribute(node, reference)) {
				a.require(a.byID[id] != nil, "%s names the missing id %s", reference, id)
			}
		}
	}
}

// ariaName returns the name that a node is given in place of its text.
func (a *audit) ariaName(node *html.Node) string {
	var name string
	for id := range strings.FieldsSeq(attribute(node, "aria-labelledby")) {
		if label := a.byID[id]; label != nil {
			name += textOf(label)
		}
	}
	return cmp.Or(name, strings.TrimSpace(attribute(node, "aria-label")))
}

func (a *audit) checkNames() {
	labels := map[*html.Node]string{}
	for _, label := range elements(a.root, "label") {
		for _, control := range append(elements(label, "input", "select", "textarea"), a.byID[attribute(label, "for")]) {
			labels[control] += textOf(label)
		}
	}
	for _, control := range elements(a.root, "input", "select", "textarea", "progress", "meter") {
		a.require(attribute(control, "type") == "hidden" || labels[control]+a.ariaName(control) != "" || attribute(control, "aria-hidden") == "true",
			"the %s %s has no label", control.Data, attribute(control, "name"))
	}
	for _, control := range elements(a.root, "a", "button", "summary") {
		if attribute(control, "aria-hidden") == "true" {
			a.require(attribute(control, "tabindex") == "-1", "a hidden %s can take the focus", control.Data)
			continue
		}
		a.require(textOf(control)+a.ariaName(control) != "", "the %s %s has no name", control.Data, attribute(control, "href")+attribute(control, "value"))
	}
	for _, image := range elements(a.root, "img") {
		a.require(hasAttribute(image, "alt"), "the image %s has no alt", attribute(image, "src"))
	}
	for _, group := range elements(a.root, "fieldset") {
		a.require(len(elements(group, "legend")) > 0 || a.ariaName(group) != "", "a fieldset has no legend")
	}
}

func (a *audit) checkTables() {
	for _, table := range elements(a.root, "table") {
		headers := elements(table, "th")
		a.require(len(headers) > 0 || len(elements(table, "td")) == 0, "the table %.40q has no headers", textOf(table))
		for _, header := range headers {
			a.require(textOf(header)+a.ariaName(header) != "", "a header of the table %.40q is empty", textOf(table))
			a.require(hasAttribute(header, "scope") || hasAttribute(header, "id"), "the header %.40q has no scope", textOf(header))
		}
	}
}

func (a *audit) checkHeadings() {
	a.require(len(elements(a.root, "h1")) == 1, "the page needs exactly one h1")
	var above byte = '0'
	for _, heading := range elements(a.root, "h1", "h2", "h3", "h4", "h5", "h6") {
		a.require(textOf(heading) != "", "an %s is empty", heading.Data)
		a.require(heading.Data[1] <= above+1, "the %s %q skips a level", heading.Data, textOf(heading))
		above = heading.Data[1]
	}
}

func (a *audit) checkLandmarks() {
	a.require(attribute(elements(a.root, "html")[0], "lang") != "", "the page has no language")
	a.require(slices.ContainsFunc(elements(a.root, "title"), func(title *html.Node) bool { return textOf(title) != "" }), "the page has no title")
	a.require(len(elements(a.root, "main")) == 1, "the page needs exactly one main")
	for part := range elements(a.root, "body")[0].ChildNodes() {
		inLandmark := slices.Contains([]string{"header", "nav", "main", "aside", "footer"}, part.Data)
		a.require(inLandmark || textOf(part) == "" || attribute(part, "href") == "#main", "%.40q is outside the landmarks", textOf(part))
	}
	names := map[string]bool{}
	for _, nav := range elements(a.root, "nav") {
		name := a.ariaName(nav)
		a.require(name != "" && !names[name], "the nav %.40q needs a name of its own", textOf(nav))
		names[name] = true
	}
}

func TestTheAccessibilityCheckFindsEachFault(t *testing.T) {
	t.Parallel()
	const sound = `<html lang="en"><title>T</title><a href="#main">Skip</a><nav aria-label="Areas"><a href="/x">X</a></nav>
		<main id="main"><h1>One</h1><h2>Two</h2><img src="i" alt=""><fieldset><legend>L</legend><label for="q">Q</label><input id="q" name="q"></fieldset>
		<button>Go</button><table><tr><th scope="col">H</th></tr><tr><td>D</td></tr></table></main>`
	check := func(page string) string {
		root, err := html.Parse(strings.NewReader(page))
		require.NoError(t, err)
		return strings.Join(barriers(root, true), "; ")
	}
	assert.Empty(t, check(sound))
	for _, spoilt := range []struct{ old, new, fault string }{
		{`<label for="q">Q</label>`, ``, "the input q has no label"},
		{`for="q"`, `for="r"`, "for names the missing id r"},
		{`<h2>`, `<h2 id="q">`, "the id q is used twice"},
		{`>Go<`, `><`, "the button  has no name"},
		{`<button>`, `<button aria-hidden="true">`, "a hidden button can take the focus"},
		{`>X<`, `><`, "the a /x has no name"},
		{` alt=""`, ``, "has no alt"},
		{`<legend>L</legend>`, ``, "no legend"},
		{`<th scope="col">H</th>`, ``, "has no headers"},
		{`>H<`, `><`, "is empty"},
		{` scope="col"`, ``, "has no scope"},
		{`<h1>One</h1>`, ``, "exactly one h1"},
		{`<h2>Two</h2>`, `<h3>Two</h3>`, "skips a level"},
		{` lang="en"`, ``, "no language"},
		{`<title>T</title>`, ``, "no title"},
		{`</main>`, `</main><main></main>`, "exactly one main"},
		{`</main>`, `</main><p>Stray</p>`, "outside the landmarks"},
		{` aria-label="Areas"`, ``, "needs a name of its own"},
	} {
		assert.Contains(t, check(strings.Replace(sound, spoilt.old, spoilt.new, 1)), spoilt.fault)
	}
}

func findFaintText(t *testing.T, b *tab, _ *quiretest.World) {
	evaluate[string](b, `document.querySelector('.brand').style.color = '#456'`)
	assert.Equal(t, []string{"faint text: Quire"}, evaluate[[]string](b, faintText))
}
