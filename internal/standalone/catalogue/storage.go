package catalogue

import (
	"context"
	"fmt"
	"math"
	"net/http"
	"path"
	"strings"

	"github.com/gofiber/fiber/v2"

	"quire/internal/db/jsontable"
	"quire/internal/problem"
	"quire/internal/standalone/records"
	"quire/internal/web"
	"quire/internal/web/route"
)

// maxBatch is the most records that FOLIO takes in one write.
const maxBatch = 10000

const tooMany = "Expected a maximum of %d records in a batch but got %d"

// storage is what instances, holdings and items offer beyond the routes of any collection.
type storage[T any] struct{ *records.Collection[T] }

func storageRoutes[T any](collection *records.Collection[T], listPath, stem, batchPermission string) []route.Route {
	s := storage[T]{collection}
	return append(collection.Routes(listPath, stem),
		route.Route{Method: http.MethodPost, Path: listPath + "/retrieve", Required: stem + ".retrieve.collection.post", Handler: s.retrieve},
		route.Route{Method: http.MethodDelete, Path: listPath, Required: stem + ".collection.delete", Handler: s.deleteByQuery},
		route.Route{Method: http.MethodPost, Path: path.Dir(listPath) + "/batch/synchronous", Required: batchPermission, Handler: s.saveBatch},
	)
}

type retrieval struct {
	Query  string `json:"query"`
	Limit  *int   `json:"limit" default:"10" check:"min=0"`
	Offset int    `json:"offset" check:"min=0"`
}

func (s storage[T]) retrieve(c *fiber.Ctx) error {
	body, err := web.Body[retrieval](c)
	if err != nil {
		return err
	}
	return s.Answer(c, jsontable.Search{Query: body.Query, Limit: *body.Limit, Offset: body.Offset, Bulk: true}, nil)
}

func (s storage[T]) deleteByQuery(c *fiber.Ctx) error {
	search := jsontable.Search{Query: c.Query("query"), Limit: math.MaxInt32, SkipTotal: true}
	if strings.TrimSpace(search.Query) == "" {
		return problem.Text(http.StatusBadRequest, "Expected CQL but query parameter is empty")
	}
	onlyIDs := s.Table
	onlyIDs.Output = "id::text"
	return s.Store.Perform(c, func(ctx context.Context, tx records.Tx) error {
		result, err := onlyIDs.Find(tx.Conn, search, nil)
		if err != nil {
			return err
		}
		var ids []string
		if _, err := result.Each(ctx, func(id []byte) error { ids = append(ids, string(id)); return nil }); err != nil {
			return err
		}
		return s.DeleteIn(ctx, tx, ids...)
	})
}

func (s storage[T]) saveBatch(c *fiber.Ctx) error {
	batch, err := batchOf[*records.Record[T]](c, s.Key)
	if err != nil {
		return err
	}
	if len(batch) > maxBatch {
		return problem.Text(http.StatusRequestEntityTooLarge, tooMany, maxBatch, len(batch))
	}
	mode := records.Create
	if web.FOLIOFlag(c, "upsert") {
		mode = records.Upsert
	}
	if err := s.Save(web.Context(c), web.Caller(c), mode, batch...); err != nil {
		return err
	}
	return createdWithoutBody(c)
}

// batchOf reads a body that is one array of records.
func batchOf[T any](c *fiber.Ctx, key string) ([]T, error) {
	body, err := web.Body[map[string][]T](c)
	if err != nil {
		return nil, err
	}
	batch, ok := (*body)[key]
	if !ok || len(*body) > 1 {
		return nil, problem.Invalid(problem.Generic, "The body must have the property %s, and no other", key)
	}
	return batch, nil
}

func createdWithoutBody(c *fiber.Ctx) error { return c.Status(http.StatusCreated).Send(nil) }

// assignHRIDs numbers new records, as in it00000000001. A stored record keeps its number.
func assignHRIDs[T any](ctx context.Context, tx records.Tx, changes []records.Change[T], sequence, prefix string, hrid func(*T) *string) error {
	var blanks []*string
	for _, change := range changes {
		sent := hrid(&change.New.Fields)
		switch {
		case change.Old != nil:
			stored := *hrid(&change.Old.Fields)
			if *sent != "" && *sent != stored {
				return problem.Text(http.StatusBadRequest, "The hrid field cannot be changed: new=%s, old=%s", *sent, stored)
			}
			*sent = stored
		case *sent == "":
			blanks = append(blanks, sent)
		}
	}
	if len(blanks) == 0 {
		return nil
	}
	var numbers []int64
	if err := tx.Select(ctx, &numbers, `SELECT nextval('{tenant}.`+sequence+`') FROM generate_series(1, $1)`, len(blanks)); err != nil {
		return fmt.Errorf("take numbers from %s: %w", sequence, err)
	}
	for i, blank := range blanks {
		*blank = fmt.Sprintf("%s%011d", prefix, numbers[i])
	}
	return nil
}
