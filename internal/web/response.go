package web

import (
	"net/http"
	"strings"

	"github.com/gofiber/fiber/v2"

	"quire/internal/wire"
)

// JSON answers with v.
func JSON(c *fiber.Ctx, status int, v any) error {
	doc, err := wire.Marshal(v)
	if err != nil {
		return err
	}
	return Raw(c.Status(status), doc)
}

// Raw answers with a document that is JSON already. The caller must not change it afterwards.
func Raw(c *fiber.Ctx, doc []byte) error {
	c.Set(fiber.HeaderContentType, fiber.MIMEApplicationJSON)
	return c.Send(doc)
}

// Created answers a POST to a collection with the new record and its address.
func Created(c *fiber.Ctx, id string, v any) error {
	c.Location(strings.TrimSuffix(c.Path(), "/") + "/" + id)
	return JSON(c, http.StatusCreated, v)
}

// NoContent answers with 204.
func NoContent(c *fiber.Ctx) error {
	c.Status(http.StatusNoContent)
	return nil
}
