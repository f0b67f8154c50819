package console_test

import (
	"io"
	"maps"
	"net/http"
	"net/http/cookiejar"
	"net/url"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/net/html"

	"quire/internal/testkit/quiretest"
)

// client uses the console as a browser without scripts would.
type client struct {
	t      *testing.T
	base   string
	http   *http.Client
	header http.Header
}

func newClient(t *testing.T, base string) *client {
	jar, err := cookiejar.New(nil)
	require.NoError(t, err)
	return &client{t, base, &http.Client{Jar: jar, Transport: &http.Transport{DisableKeepAlives: true}}, http.Header{}}
}

// logIn returns a client of a user whose home is the tenant.
func logIn(t *testing.T, base, home string, user *quiretest.Client) *client {
	t.Helper()
	c := newClient(t, base)
	c.get("/login").press("Log in", "tenant", home, "username", user.Username, "password", user.Password).has("Log out")
	return c
}

// get fetches a path under /ui.
func (c *client) get(path string) *shown {
	c.t.Helper()
	return c.do(http.MethodGet, c.base+"/ui"+path, nil)
}

func (c *client) do(method, address string, form url.Values) *shown {
	c.t.Helper()
	request, err := http.NewRequest(method, address, strings.NewReader(form.Encode()))
	require.NoError(c.t, err)
	request.Header.Set("Content-Type", "application/x-www-form-urlencoded")
	maps.Copy(request.Header, c.header)
	response, err := c.http.Do(request)
	require.NoError(c.t, err)
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	require.NoError(c.t, err)
	root, err := html.ParseWithOptions(strings.NewReader(string(body)), html.ParseOptionEnableScripting(false))
	require.NoError(c.t, err)
	page := &shown{client: c, Response: response, source: string(body), root: root, text: textOf(root)}
	page.checkManners()
	return page
}

// shown is a page as it arrived, after any redirects.
type shown struct {
	*client
	*http.Response
	source, text string
	root         *html.Node
}

// jargon matches the API's words, for which staff have their own.
const jargon = `[Aa]ffiliat|order\.po(Line)?\.`

// checkManners holds every page to the same rules: no UUID or jargon in sight, and no barrier in its markup.
func (p *shown) checkManners() {
	p.t.Helper()
	if p.StatusCode < http.StatusInternalServerError {
		assert.NotRegexp(p.t, `[0-9a-f]{8}-[0-9a-f]{4}-[0-9a-f]{4}-`, p.text, "a UUID shows on %s", p.Request.URL)
	}
	assert.NotRegexp(p.t, jargon, p.text, "%s is not in staff's words", p.Request.URL)
	assert.NotContains(p.t, p.source, "ZgotmplZ")
	if strings.HasPrefix(p.Header.Get("Content-Type"), "text/html") {
		assert.Empty(p.t, barriers(p.root, strings.HasPrefix(p.source, "<!doctype")), "%s is not accessible", p.Request.URL)
	}
}

func (p *shown) is(status int) *shown {
	p.t.Helper()
	require.Equal(p.t, status, p.StatusCode, p.text)
	return p
}

// has requires texts in what a reader sees, where any run of white space is one blank.
func (p *shown) has(texts ...string) *shown {
	p.t.Helper()
	for _, text := range texts {
		require.Contains(p.t, p.text, text)
	}
	return p
}

func (p *shown) lacks(texts ...string) *shown {
	p.t.Helper()
	for _, text := range texts {
		assert.NotContains(p.t, p.text, text)
	}
	return p
}

// follow opens the first link with a text.
func (p *shown) follow(text string) *shown {
	p.t.Helper()
	return p.do(http.MethodGet, p.resolve(attribute(p.element("a", text), "href")), nil)
}

// press sends the form of the first button with a text or a value, after setting fields given as names and values.
func (p *shown) press(button string, fields ...string) *shown {
	p.t.Helper()
	pressed := p.element("button", button)
	form := pressed
	for form.Data != "form" {
		form = form.Parent
	}
	values := valuesOf(form)
	if name := attribute(pressed, "name"); name != "" {
		values.Set(name, attribute(pressed, "value"))
	}
	for pair := range slices.Chunk(fields, 2) {
		named := func(control *html.Node) bool {
			return attribute(control, "name") == pair[0] && !hasAttribute(control, "disabled")
		}
		require.True(p.t, slices.ContainsFunc(elements(form, "input", "select", "textarea", "button"), named), "the form has no field %s", pair[0])
		values.Set(pair[0], pair[1])
	}
	target := attribute(form, "action")
	if hasAttribute(pressed, "formaction") {
		target = attribute(pressed, "formaction")
	}
	if attribute(form, "method") != "post" {
		return p.do(http.MethodGet, p.resolve(target+"?"+values.Encode()), nil)
	}
	return p.do(http.MethodPost, p.resolve(target), values)
}

// value returns what a field holds.
func (p *shown) value(name string) string { return valuesOf(p.root).Get(name) }

// choices returns the labels of a select's options.
func (p *shown) choices(name string) (labels []string) {
	for _, option := range elements(p.byID(name), "option") {
		labels = append(labels, textOf(option))
	}
	return labels
}

// fault returns what is said beside a field that is marked as wrong.
func (p *shown) fault(name string) string {
	p.t.Helper()
	require.Equal(p.t, "true", attribute(p.byID(name), "aria-invalid"), "%s has no fault in: %s", name, p.text)
	return textOf(p.byID(attribute(p.byID(name), "aria-describedby")))
}

func (p *shown) byID(id string) *html.Node {
	p.t.Helper()
	for node := range p.root.Descendants() {
		if attribute(node, "id") == id {
			return node
		}
	}
	require.FailNow(p.t, "no element "+id, p.text)
	return nil
}

func (p *shown) element(tag, text string) *html.Node {
	p.t.Helper()
	all := elements(p.root, tag)
	i := slices.IndexFunc(all, func(node *html.Node) bool { return textOf(node) == text || attribute(node, "value") == text })
	require.GreaterOrEqual(p.t, i, 0, "no %s %q in: %s", tag, text, p.text)
	return all[i]
}

func (p *shown) resolve(address string) string {
	resolved, err := p.Request.URL.Parse(address)
	require.NoError(p.t, err)
	return resolved.String()
}

// valuesOf returns what a browser would send for the controls under a node.
func valuesOf(form *html.Node) url.Values {
	values := url.Values{}
	for _, control := range elements(form, "input", "select", "textarea") {
		name, kind := attribute(control, "name"), attribute(control, "type")
		switch {
		case hasAttribute(control, "disabled"), (kind == "checkbox" || kind == "radio") && !hasAttribute(control, "checked"):
		case control.Data == "input":
			values.Add(name, attribute(control, "value"))
		case control.Data == "textarea" && control.FirstChild != nil:
			values.Add(name, strings.ReplaceAll(control.FirstChild.Data, "\n", "\r\n"))
		default:
			values.Add(name, selected(control))
		}
	}
	return values
}

func selected(control *html.Node) (value string) {
	for i, option := range elements(control, "option") {
		if i == 0 || hasAttribute(option, "selected") {
			value = attribute(option, "value")
		}
	}
	return value
}

func elements(under *html.Node, tags ...string) (found []*html.Node) {
	for node := range under.Descendants() {
		if node.Type == html.ElementNode && slices.Contains(tags, node.Data) {
			found = append(found, node)
		}
	}
	return found
}

func hasAttribute(node *html.Node, name string) bool {
	return slices.ContainsFunc(node.Attr, func(a html.Attribute) bool { return a.Key == name })
}

func attribute(node *html.Node, name string) string {
	for _, a := range node.Attr {
		if a.Key == name {
			return a.Val
		}
	}
	return ""
}

func textOf(under *html.Node) string {
	var words []string
	for node := range under.Descendants() {
		if node.Type == html.TextNode && node.Parent.Data != "textarea" {
			words = append(words, strings.Fields(node.Data)...)
		}
	}
	return strings.Join(words, " ")
}
