package web

import (
	"time"

	"github.com/gofiber/fiber/v2"

	"quire/internal/parallel"
)

// Observe tells how each request ended. The route is its pattern, such as /orders/pieces/:id, or / if it reached none.
func Observe(note func(method, route string, status int, took time.Duration)) fiber.Handler {
	return func(c *fiber.Ctx) error {
		start := time.Now()
		err := blameHangUp(c, parallel.Recover(c.Next))
		status := c.Response().StatusCode()
		if err != nil {
			status = problemOf(err).Status
		}
		note(c.Method(), c.Route().Path, status, time.Since(start))
		return err
	}
}
