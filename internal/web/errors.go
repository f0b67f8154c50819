package web

import (
	"context"
	"database/sql"
	"database/sql/driver"
	"errors"
	"io"
	"net"
	"net/http"
	"strings"

	"github.com/gofiber/fiber/v2"
	"github.com/lib/pq"

	"quire/internal/problem"
	"quire/tenant"
)

// refuse sends a problem in the form that FOLIO uses on the request's path.
func refuse(c *fiber.Ctx, p *problem.Error) error {
	if p.Status == http.StatusServiceUnavailable {
		c.Set(fiber.HeaderRetryAfter, "1")
	}
	if !p.Plain && !storageText(c.Path(), p) {
		return JSON(c, p.Status, p.Body())
	}
	c.Set(fiber.HeaderContentType, fiber.MIMETextPlainCharsetUTF8)
	return c.Status(p.Status).SendString(p.Error())
}

// storageText reports whether p is sent as text because it arose on a storage route. A 422 never is: there it is a
// broken schema, or carries a code that clients switch on.
func storageText(path string, p *problem.Error) bool {
	root, _, _ := strings.Cut(strings.TrimPrefix(path, "/"), "/")
	storage := root == "orders-storage" || root == "order-storage" || root == "acquisitions-units-storage"
	return storage && p.Status != http.StatusUnprocessableEntity
}

// problemOf returns what a client is told about an error.
func problemOf(err error) *problem.Error {
	if p, ok := errors.AsType[*problem.Error](err); ok {
		return p
	}
	if e, ok := errors.AsType[*fiber.Error](err); ok {
		if e.Code == http.StatusRequestHeaderFieldsTooLarge {
			return problem.Text(e.Code, "A request line may have %d KiB at most, and the headers %d KiB more",
				maxRequestLine>>10, maxHeaders>>10)
		}
		return problem.Text(e.Code, "%s", shorten(e.Message))
	}
	var state string
	if e, ok := errors.AsType[*pq.Error](err); ok {
		state = string(e.Code)
	}
	switch {
	case state == "57014", errors.Is(err, context.DeadlineExceeded):
		return problem.New(http.StatusServiceUnavailable, tenant.TooSlow, "The query was stopped at a time limit")
	case state == "22021", state == "22P05":
		return problem.Text(http.StatusBadRequest, "Text must be valid UTF-8 without the NUL character")
	case state == "54000":
		return problem.Invalid("valueTooLong", "A value is too long for the database to index")
	case unavailable(err, state):
		return problem.New(http.StatusServiceUnavailable, "databaseUnavailable", "The database is unavailable; try again")
	}
	return problem.New(http.StatusInternalServerError, problem.Generic, "Internal error; the log has the cause under the request's id")
}

// unavailable reports whether the database is unreachable, shutting down or out of resources. Failed calls to
// other modules never get here: they are problems already.
func unavailable(err error, sqlState string) bool {
	if _, ok := errors.AsType[*net.OpError](err); ok {
		return true
	}
	return errors.Is(err, driver.ErrBadConn) || errors.Is(err, sql.ErrConnDone) || errors.Is(err, io.ErrUnexpectedEOF) ||
		strings.HasPrefix(sqlState, "08") || strings.HasPrefix(sqlState, "53") || strings.HasPrefix(sqlState, "57P")
}
