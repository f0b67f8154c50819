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

	"github.com/gofiber/fiber/v2"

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
	site := v.c.Get("Sec-Fetch-Site")
	if cmp.Or(site, "same-origin") == "same-origin" && subtle.ConstantTimeCompare([]byte(v.posted.Get(csrfField)), []byte(v.CSRF)) == 1 {
		v.ownForm = !r.public
		return nil
	}
	// Over plain HTTP a browser sends only Origin.
	if !r.public && (site == "same-origin" || site == "" && v.c.Get(fiber.HeaderOrigin) == v.c.BaseURL()) {
		// The page is the console's, so its token is that of an earlier login.
		v.ownForm = true
		return noSession()
	}
	return refusal(http.StatusForbidden, "This form is from an earlier login or another site, so nothing was changed. Go back and reload it.")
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

// readUpToFile reads the few fields that come before a file, and leaves the file to be streamed.
func (v *request) readUpToFile(boundary string) error {
	const mostFields, mostBytes, framing = 20, 1 << 20, 1 << 16
	body, err := web.Stream(v.c, dataimport.MaxFileSize+framing)
	if err != nil {
		return err
	}
	parts, left := multipart.NewReader(body, boundary), mostBytes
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
		value, err := io.ReadAll(io.LimitReader(part, int64(left)+1))
		if err != nil {
			return unreadable(err)
		}
		if left -= len(value); left < 0 {
			return refusal(http.StatusRequestEntityTooLarge, "The fields of this form may hold %d KiB at most.", mostBytes>>10)
		}
		v.posted.Add(part.FormName(), string(value))
	}
	return nil
}

// discardFile reads what is left of an upload, since a browser shows no answer until it has sent everything.
func (v *request) discardFile() {
	if v.file != nil {
		_, err := io.Copy(io.Discard, v.file)
		v.doWithout(err)
	}
}

func unreadable(err error) error {
	return refusal(http.StatusBadRequest, "The form cannot be read: %s", err)
}
