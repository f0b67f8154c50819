package console

import (
	"bytes"
	"embed"
	"fmt"
	"html/template"
	"net/http"
	"slices"
	"strings"

	"github.com/gofiber/fiber/v2"

	"quire/internal/wire"
)

//go:embed templates static
var files embed.FS

func parseTemplates() (*template.Template, error) {
	return template.New("").Funcs(template.FuncMap{
		"day": day, "moment": moment, "money": english.money, "plural": plural, "tone": tone, "join": strings.Join,
		"brief": brief, "quoted": quoted, "withoutIDs": withoutIDs, "number": wire.Value[int], "text": wire.Value[string],
	}).ParseFS(files, "templates/*.html")
}

// templatesFor returns the templates whose function money writes in a style. There are only a few styles.
func (c *Console) templatesFor(style numberStyle) (*template.Template, error) {
	c.styling.Lock()
	defer c.styling.Unlock()
	if c.styled[style] == nil {
		copied, err := c.templates.Clone()
		if err != nil {
			return nil, err
		}
		c.styled[style] = copied.Funcs(template.FuncMap{"money": style.money})
	}
	return c.styled[style], nil
}

// view is what a page's template gets: the request, the page's own Data, and its Form if it has one.
type view struct {
	*request
	Title string
	Form  *form
	Data  any
}

// render answers with a template inside the layout.
func (v *request) render(name, title string, data any) error {
	return v.renderView(name, view{request: v, Title: title, Data: data})
}

// renderForm is render for a page with a form, which may have been refused.
func (v *request) renderForm(name, title string, f *form, data any) error {
	_, loggedOut := v.loggedOut.Load(userKey{v.token, v.tenant})
	switch status, _ := explain(f.failure); {
	case status == http.StatusUnauthorized, loggedOut && v.User != nil:
		// Without its choices the form would lose what was chosen.
		return noSession()
	case f.Stale:
		v.c.Status(http.StatusConflict)
	case f.failure != nil && status >= http.StatusInternalServerError:
		v.console.Logger.ErrorContext(v.ctx, "a form of the console failed", "error", f.failure)
		v.c.Status(status)
	case f.Refused():
		v.c.Status(http.StatusUnprocessableEntity)
	}
	return v.renderView(name, view{v, title, f, data})
}

// renderPart answers with a template alone for a script that fills in an element with data-load, and with a page otherwise.
func (v *request) renderPart(name, title string, data any) error {
	if !v.IsPart() {
		return v.render(name, title, data)
	}
	return v.write(name, view{request: v, Title: title, Data: data})
}

// IsPart reports whether a script has asked for the page's content alone.
func (v *request) IsPart() bool { return v.c.Get("X-Part") != "" }

func (v *request) renderView(name string, page view) error {
	body, err := v.execute(name, page)
	if err != nil {
		return err
	}
	notice := v.cookie(noticeCookie)
	if notice != "" {
		v.setCookie(noticeCookie, "", 0)
	}
	return v.write("layout", struct {
		view
		Body           template.HTML
		Notice, Assets string
		// Headless is a part that is shown as a page, and needs a heading.
		Headless bool
	}{page, template.HTML(body), notice, v.console.assets.version, !bytes.Contains(body, []byte("<h1"))})
}

func (v *request) write(name string, data any) error {
	html, err := v.execute(name, data)
	if err != nil {
		return err
	}
	v.c.Set(fiber.HeaderContentType, fiber.MIMETextHTMLCharsetUTF8)
	return v.c.Send(html)
}

func (v *request) execute(name string, data any) ([]byte, error) {
	var html bytes.Buffer
	templates, err := v.console.templatesFor(v.numbers())
	if err == nil {
		err = templates.ExecuteTemplate(&html, name, data)
	}
	if err != nil {
		return nil, fmt.Errorf("render %s: %w", name, err)
	}
	return html.Bytes(), nil
}

// Standalone reports whether Quire has users and a platform of its own.
func (v *request) Standalone() bool { return v.console.Standalone }

// Areas returns the entries of the navigation that the user may see.
func (v *request) Areas() []area {
	return slices.DeleteFunc(areas(), func(a area) bool {
		return !v.May(a.permission) || a.permission == mayListInvoices && !v.console.Standalone
	})
}

// tab is a link among those under a heading.
type tab struct {
	Label, Address string
	Current        bool
}

// Tab returns the link to a path for the template "tab".
func (v *request) Tab(label, path string) tab { return tab{label, v.Scoped(path), v.c.Path() == path} }

// Area returns the path of the area that the page belongs to.
func (v *request) Area() string {
	first, _, _ := strings.Cut(strings.TrimPrefix(v.c.Path(), prefix+"/"), "/")
	return "/" + first
}
