package web

import (
	"encoding/json"
	"net/http"
	"strconv"
	"strings"

	"github.com/gofiber/fiber/v2"

	"quire/internal/folio/okapi"
	"quire/internal/problem"
	"quire/internal/wire"
	"quire/tenant"
)

// The headers with which a gateway says who is calling.
const (
	UserIDHeader      = "X-Okapi-User-Id"
	TokenHeader       = "X-Okapi-Token" //nolint:gosec // A header's name.
	RequestIDHeader   = "X-Okapi-Request-Id"
	PermissionsHeader = "X-Okapi-Permissions"
)

// Caller returns who a request comes from, as the gateway's headers say. A malformed user id or list of
// permissions counts as none.
func Caller(c *fiber.Ctx) okapi.Caller {
	caller := okapi.Caller{
		Tenant:    tenant.Of(c),
		Token:     strings.Clone(c.Get(TokenHeader)),
		RequestID: strings.Clone(c.Get(RequestIDHeader)),
	}
	if id := c.Get(UserIDHeader); wire.IsUUID(id) {
		caller.UserID = strings.Clone(strings.ToLower(id))
	}
	if json.Unmarshal(c.Request().Header.Peek(PermissionsHeader), &caller.Permissions) != nil {
		caller.Permissions = nil
	}
	return caller
}

// ID returns the path's {id} in lower case.
func ID(c *fiber.Ctx) (string, error) {
	id := c.Params("id")
	if !wire.IsUUID(id) {
		return "", problem.Text(http.StatusBadRequest, "The id in the path must be a UUID, not %q", shorten(id))
	}
	return strings.Clone(strings.ToLower(id)), nil
}

// FOLIOFlag reads a flag of one of FOLIO's routes as FOLIO does: anything but "true" is false. Its apps send "undefined".
func FOLIOFlag(c *fiber.Ctx, name string) bool { return strings.EqualFold(c.Query(name), "true") }

// Flag returns one of Quire's own parameters that is true or false, and false when it is absent.
func Flag(c *fiber.Ctx, name string) (bool, error) {
	flag, err := OptionalFlag(c, name)
	return wire.Value(flag), err
}

// OptionalFlag is Flag for a parameter whose absence, returned as nil, has a meaning of its own.
func OptionalFlag(c *fiber.Ctx, name string) (flag *bool, err error) {
	switch text := c.Query(name); strings.ToLower(text) {
	case "":
	case "true":
		flag = new(true)
	case "false":
		flag = new(false)
	default:
		err = badParameter(name, text, "true or false")
	}
	return flag, err
}

// Count returns a query parameter that is a whole number from 0 up, or fallback when it is absent.
func Count(c *fiber.Ctx, name string, fallback int) (int, error) {
	text := c.Query(name)
	if text == "" {
		return fallback, nil
	}
	n, err := strconv.ParseInt(text, 10, 32)
	if err != nil || n < 0 {
		return 0, badParameter(name, text, "a whole number from 0 to 2147483647")
	}
	return int(n), nil
}

func badParameter(name, value, expected string) error {
	return problem.Text(http.StatusBadRequest, "The parameter %s must be %s, not %q", name, expected, shorten(value))
}
