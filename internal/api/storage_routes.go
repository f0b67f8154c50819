package api

import (
	"context"
	"net/http"
	"slices"

	"github.com/gofiber/fiber/v2"

	"quire/internal/web"
	"quire/internal/web/route"
	"quire/orders"
	"quire/orders/storageapi"
	"quire/orders/store"
)

// storageInterfaces are the records and counters of FOLIO's storage module, and what it keeps beside them.
func (s *Services) storageInterfaces() []route.Interface {
	return slices.Concat(
		[]route.Interface{s.storedOrders(), s.storedLines(), s.storedTitles(), s.storedPieces(), batchTrackingInterface()},
		s.storedNumberInterfaces(), s.invoiceInterfaces(), s.routingInterfaces(), s.exportInterfaces(), s.customFieldInterfaces(),
	)
}

// storedOrder is an order as storage takes it, where even the type and the vendor may be absent.
type storedOrder struct {
	orders.Order
	Type   orders.OrderType `json:"orderType,omitempty"`
	Vendor string           `json:"vendor,omitempty" check:"uuid"`
}

func (o *storedOrder) order() *orders.Order {
	order := o.Order
	order.Type, order.Vendor = o.Type, o.Vendor
	return &order
}

func (s *Services) storedOrders() route.Interface {
	return storageAPI[storedOrder]{
		services: s, table: store.Orders, key: "purchaseOrders", id: func(o *storedOrder) *string { return &o.ID },
		add: func(storage storageapi.Storage, ctx context.Context, o *storedOrder) (string, error) {
			return storage.AddOrder(ctx, o.order())
		},
		replace: func(storage storageapi.Storage, ctx context.Context, o *storedOrder) error {
			return storage.ReplaceOrder(ctx, o.order())
		},
		remove: storageapi.Storage.DeleteOrder,
	}.at(inStorage("purchase-orders", "8.1"))
}

func (s *Services) storedLines() route.Interface {
	return storageAPI[orders.Line]{
		services: s, table: store.Lines, key: "poLines", id: func(line *orders.Line) *string { return &line.ID },
		add: storageapi.Storage.AddLine,
		replace: func(storage storageapi.Storage, ctx context.Context, line *orders.Line) error {
			return storage.ReplaceLines(ctx, line)
		},
		remove: storageapi.Storage.DeleteLine,
	}.at(inStorage("po-lines", "13.0"), route.Route{
		Method: http.MethodPut, Path: "/orders-storage/po-lines-batch", Required: "orders-storage.po-lines-batch.collection.put",
		Request: storedLineBatch{}, DryRun: true, Handler: s.replaceStoredLines,
	})
}

func (s *Services) storedTitles() route.Interface {
	return storageAPI[orders.Title]{
		services: s, table: store.Titles, key: "titles", id: func(title *orders.Title) *string { return &title.ID },
		add: storageapi.Storage.AddTitle, replace: storageapi.Storage.ReplaceTitle, remove: storageapi.Storage.DeleteTitle,
	}.at(inStorage("titles", "1.1"), route.Route{
		Method: http.MethodGet, Path: "/orders-storage/titles/{id}/sequence-numbers", Required: "orders-storage.titles.sequence-number.get", Writes: true,
		Response: sequenceNumbers{}, Query: []string{"sequenceNumbers"}, Handler: s.takeSequenceNumbers,
	})
}

func (s *Services) storedPieces() route.Interface {
	const batch, permission = "/orders-storage/pieces-batch", "orders-storage.pieces-batch.collection."
	return storageAPI[orders.Piece]{
		services: s, table: store.Pieces, key: "pieces", id: func(piece *orders.Piece) *string { return &piece.ID },
		add: func(storage storageapi.Storage, ctx context.Context, piece *orders.Piece) (string, error) {
			added, err := storage.AddPieces(ctx, piece)
			if err != nil {
				return "", err
			}
			return added[0].ID, nil
		},
		replace: func(storage storageapi.Storage, ctx context.Context, piece *orders.Piece) error {
			return storage.ReplacePieces(ctx, piece)
		},
		remove: storageapi.Storage.DeletePiece,
	}.at(inStorage("pieces", "5.0"),
		route.Route{
			Method: http.MethodPost, Path: batch, Required: permission + "post",
			Request: storedPieceBatch{}, Response: storedPieceBatch{}, DryRun: true, Handler: s.addStoredPieces,
		},
		route.Route{
			Method: http.MethodPut, Path: batch, Required: permission + "put",
			Request: storedPieceBatch{}, DryRun: true, Handler: s.replaceStoredPieces,
		},
	)
}

type storedLineBatch struct {
	Lines []*orders.Line `json:"poLines"`
	Total int            `json:"totalRecords"`
}

func (s *Services) replaceStoredLines(c *fiber.Ctx) error {
	batch, err := web.Body[storedLineBatch](c)
	if err != nil {
		return err
	}
	preview, err := s.storing(c, func(ctx context.Context, storage storageapi.Storage) error {
		return storage.ReplaceLines(ctx, batch.Lines...)
	})
	return changed(c, preview, err)
}

type storedPieceBatch struct {
	Pieces []*orders.Piece `json:"pieces"`
	Total  int             `json:"totalRecords"`
}

func (s *Services) addStoredPieces(c *fiber.Ctx) error {
	batch, err := readPieceBatch(c)
	if err != nil {
		return err
	}
	show, err := showing[[]*orders.Piece](s, c)
	if err != nil {
		return err
	}
	var added []*orders.Piece
	preview, err := s.storing(c, func(ctx context.Context, storage storageapi.Storage) (err error) {
		added, err = storage.AddPieces(ctx, batch.Pieces...)
		return err
	})
	if err != nil || preview != nil {
		return changed(c, preview, err)
	}
	return web.JSON(c, http.StatusCreated, storedPieceBatch{Pieces: show(added), Total: len(added)})
}

func (s *Services) replaceStoredPieces(c *fiber.Ctx) error {
	batch, err := readPieceBatch(c)
	if err != nil {
		return err
	}
	preview, err := s.storing(c, func(ctx context.Context, storage storageapi.Storage) error {
		return storage.ReplacePieces(ctx, batch.Pieces...)
	})
	return changed(c, preview, err)
}

func readPieceBatch(c *fiber.Ctx) (*storedPieceBatch, error) {
	batch, err := web.Body[storedPieceBatch](c)
	if err != nil {
		return nil, err
	}
	return batch, orders.CheckPieceCount(len(batch.Pieces))
}
