package api

import (
	"context"

	"github.com/gofiber/fiber/v2"

	"quire/internal/web"
	"quire/internal/web/route"
	"quire/orders/fanout"
	"quire/orders/ordering"
)

// creating returns the handler that makes a record of the request's body, and answers with it.
func creating[R interface{ Key() string }, T any](s *Services, create func(*ordering.Service, context.Context, ordering.Request, *T) (R, *fanout.Preview, error)) fiber.Handler {
	return func(c *fiber.Ctx) error {
		show, err := showing[R](s, c)
		if err != nil {
			return err
		}
		body, err := web.Body[T](c)
		if err != nil {
			return err
		}
		record, preview, err := create(s.Ordering, web.Context(c), s.request(c), body)
		if err != nil || preview != nil {
			return changed(c, preview, err)
		}
		return web.Created(c, record.Key(), show(record))
	}
}

// updating returns the handler that applies the request's body to the record that the path names.
func updating[T any](s *Services, update func(*ordering.Service, context.Context, ordering.Request, string, *T) (*fanout.Preview, error)) fiber.Handler {
	return func(c *fiber.Ctx) error {
		request, id, err := s.target(c)
		if err != nil {
			return err
		}
		body, err := web.Body[T](c)
		if err != nil {
			return err
		}
		preview, err := update(s.Ordering, web.Context(c), request, id, body)
		return changed(c, preview, err)
	}
}

// remove runs a use case that deletes what the path names.
func (s *Services) remove(c *fiber.Ctx, run func(context.Context, ordering.Request, string) (*fanout.Preview, error)) error {
	request, id, err := s.target(c)
	if err != nil {
		return err
	}
	preview, err := run(web.Context(c), request, id)
	return changed(c, preview, err)
}

// perform runs a use case on the request's body, and answers with its result.
func perform[T, R any](s *Services, c *fiber.Ctx, status int, run func(context.Context, ordering.Request, *T) (R, *fanout.Preview, error)) error {
	show, err := showing[R](s, c)
	if err != nil {
		return err
	}
	body, err := web.Body[T](c)
	if err != nil {
		return err
	}
	results, preview, err := run(web.Context(c), s.request(c), body)
	if err != nil || preview != nil {
		return changed(c, preview, err)
	}
	return web.JSON(c, status, show(results))
}

// changed answers a change that has no result: 204, or the plan of a dry run.
func changed(c *fiber.Ctx, preview *fanout.Preview, err error) error {
	return route.Changed(c, preview, err)
}
