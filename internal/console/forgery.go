package console

import (
	"cmp"
	"crypto/rand"
	"crypto/subtle"
	"errors"
	"io"
	"mime/multipart"
	"net/http"
	"net/url"

	"quire/internal/dataimport"
	"quire/internal/web"
)

const csrfField = "_csrf"

// guardAgainstForgery reads a POST, and refuses it unless it repeats the token in the browser's cookie and, as far as
// the browser says, comes from one of the console's pages.
func (v *request) guardAgainstForgery(r route) error {
	if v.CSRF = v.cookie(csrfCookie); v.CSRF == "" {
		v.renewCSRF()
	}
	if !v.isPost() {
		return nil
	}
	if err := v.readPost(r); err != nil {
		return err
	}
	sent := v.posted.Get(csrfField)
	if cmp.Or(v.c.Get("Sec-Fetch-Site"), "same-origin") != "same-origin" || subtle.ConstantTimeCompare([]byte(sent), []byte(v.CSRF)) != 1 {
		return refusal(http.StatusForbidden, "This form is from an earlier login or another site, so nothing was changed. Go back and reload it.")
	}
	return nil
}

func (v *request) renewCSRF() {
	v.CSRF = rand.Text()
	v.setCookie(csrfCookie, v.CSRF, 0)
}

// readPost reads the fields of a POST. One that needs no login has the limit of the API's login, and no file.
func (v *request) readPost(r route) error {
	v.posted = url.Values{}
	read := web.Bytes
	if r.public {
		read = web.SmallBytes
	} else if boundary := v.c.Request().Header.MultipartFormBoundary(); len(boundary) > 0 {
		return v.readUpToFile(string(boundary))
	}
	body, err := read(v.c)
	if err != nil {
		return err
	}
	if v.posted, err = url.ParseQuery(string(body)); err != nil {
		return unreadable(err)
	}
	return nil
}

// readUpToFile reads the few short fields that come before a file, and leaves the file to be streamed.
func (v *request) readUpToFile(boundary string) error {
	const mostFields, longestField, framing = 20, 1 << 10, 1 << 16
	body, err := web.Stream(v.c, dataimport.MaxFileSize+framing)
	if err != nil {
		return err
	}
	parts := multipart.NewReader(body, boundary)
	for range mostFields {
		part, err := parts.NextPart()
		switch {
		case errors.Is(err, io.EOF):
			return nil
		case err != nil:
			return unreadable(err)
		case part.FileName() != "":
			v.file = part
			return nil
		}
		value, err := io.ReadAll(io.LimitReader(part, longestField))
		if err != nil {
			return unreadable(err)
		}
		v.posted.Add(part.FormName(), string(value))
	}
	return nil
}

func unreadable(err error) error {
	return refusal(http.StatusBadRequest, "The form cannot be read: %s", err)
}
