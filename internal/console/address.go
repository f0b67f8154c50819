package console

import (
	"fmt"
	"net/url"
	"strings"
	"unicode"
)

// longestParameter keeps a pasted page of text, which a search repeats for each field, within the limit of a query.
const longestParameter = 400

// Query returns a parameter of the page's address. A control character, such as a scanner may send, counts as a blank.
func (v *request) Query(name string) string {
	plain := strings.Map(func(letter rune) rune {
		if unicode.IsControl(letter) {
			return ' '
		}
		return letter
	}, v.query.Get(name))
	return strings.TrimSpace(fmt.Sprintf("%.*s", longestParameter, plain))
}

// Here returns the page's address.
func (v *request) Here() string { return v.With() }

// With returns the page's address with parameters changed, given as names and values. An empty value removes one.
func (v *request) With(pairs ...string) string { return v.Beside(v.c.Path(), pairs...) }

// Beside is With for another path.
func (v *request) Beside(path string, pairs ...string) string {
	query := url.Values{}
	for name := range v.query {
		query.Set(name, v.Query(name))
	}
	for i := 0; i+1 < len(pairs); i += 2 {
		query.Set(pairs[i], pairs[i+1])
	}
	for name := range query {
		if query.Get(name) == "" {
			query.Del(name)
		}
	}
	return (&url.URL{Path: path, RawQuery: query.Encode()}).String()
}

// only returns the request as if its address had no other parameters.
func (v *request) only(parameters ...string) *request {
	narrowed := *v
	narrowed.query = url.Values{}
	for _, name := range parameters {
		narrowed.query.Set(name, v.Query(name))
	}
	return &narrowed
}

// ownPath returns an address without the prefix if it is one of the console's, and else the start page.
func ownPath(address string) string {
	parsed, err := url.Parse(address)
	if err != nil || parsed.Scheme != "" || parsed.Host != "" || strings.Contains(parsed.Path, "..") {
		return "/"
	}
	if rest, own := strings.CutPrefix(parsed.RequestURI(), prefix+"/"); own {
		return "/" + rest
	}
	return "/"
}
