package console

import (
	"bytes"
	"cmp"
	"crypto/rand"
	"crypto/subtle"
	"io"
	"mime/multipart"
	"net/http"
	"net/url"

	"quire/internal/web"
)

const (
	csrfField = "_csrf"
	// csrfHeader takes the field's place for a script that sends a file as the whole body, which is then left unread.
	csrfHeader = "X-Csrf-Token"
)

// guardAgainstForgery reads a POST, and refuses it unless it repeats the token in the browser's cookie and, as far as
// the browser says, comes from one of the console's pages.
func (v *visit) guardAgainstForgery() error {
	if v.CSRF = v.cookie(csrfCookie); v.CSRF == "" {
		v.renewCSRF()
	}
	if !v.isPost() {
		return nil
	}
	sent, err := v.readPost()
	if err != nil {
		return err
	}
	if cmp.Or(v.c.Get("Sec-Fetch-Site"), "same-origin") != "same-origin" || subtle.ConstantTimeCompare([]byte(sent), []byte(v.CSRF)) != 1 {
		return refusal(http.StatusForbidden, "This form is from an earlier login or another site, so nothing was changed. Go back and reload it.")
	}
	return nil
}

func (v *visit) renewCSRF() {
	v.CSRF = rand.Text()
	v.setCookie(csrfCookie, v.CSRF, 0)
}

// readPost returns the CSRF token of a POST. Of a multipart body it reads only that, which has to come first.
func (v *visit) readPost() (token string, err error) {
	v.posted = url.Values{}
	if boundary := v.c.Request().Header.MultipartFormBoundary(); len(boundary) > 0 {
		v.parts = multipart.NewReader(v.body(), string(boundary))
		return firstPart(v.parts), nil
	}
	if token := v.c.Get(csrfHeader); token != "" {
		return token, nil
	}
	body, err := web.Bytes(v.c)
	if err != nil {
		return "", err
	}
	if v.posted, err = url.ParseQuery(string(body)); err != nil {
		return "", refusal(http.StatusBadRequest, "The form cannot be read: %s", err)
	}
	return v.posted.Get(csrfField), nil
}

// body returns the request's body as it arrives.
func (v *visit) body() io.Reader {
	if stream := v.c.Request().BodyStream(); stream != nil {
		return stream
	}
	return bytes.NewReader(v.c.Request().Body())
}

func firstPart(parts *multipart.Reader) string {
	part, err := parts.NextPart()
	if err != nil || part.FormName() != csrfField {
		return ""
	}
	token, err := io.ReadAll(io.LimitReader(part, 100))
	if err != nil {
		return ""
	}
	return string(token)
}
