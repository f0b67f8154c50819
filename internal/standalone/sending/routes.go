package sending

import (
	"context"
	"encoding/json"
	"fmt"
	"net/http"
	"strings"

	"github.com/gofiber/fiber/v2"
	"github.com/lib/pq"

	"quire/internal/db/jsontable"
	"quire/internal/folio/okapi"
	"quire/internal/web"
	"quire/internal/web/route"
	"quire/orders"
	"quire/orders/ordering"
	"quire/orders/vendors"
	"quire/orders/vocabulary"
	"quire/tenant"
)

// MaySetServers is the permission to say where documents go. No set of permissions has it, so only an administrator does.
const MaySetServers = "sending.servers.item.put"

// call is what every handler needs. The id is the path's, if that has one.
type call struct {
	*fiber.Ctx
	ctx    context.Context
	caller okapi.Caller
	conn   tenant.Conn
	id     string
}

// Interfaces returns the routes.
func (s *Service) Interfaces() []route.Interface {
	const list, read, edit, editLines = "orders.collection.get", "orders.item.get", "orders.item.put", "orders.po-lines.item.put"
	on := func(method, path, permission string, serve func(call) error) route.Route {
		return route.Route{Method: method, Path: "/sending" + path, Required: permission, Desired: []string{ordering.MayBypassUnits},
			Handler: func(c *fiber.Ctx) (err error) {
				caller, id := web.Caller(c), ""
				if strings.Contains(path, "{id}") {
					if id, err = web.ID(c); err != nil {
						return err
					}
				}
				return serve(call{c, web.Context(c), caller, s.DB.In(caller.Tenant), id})
			}}
	}
	return []route.Interface{{ID: "sending", Version: "1.0", Routes: []route.Route{
		on(http.MethodGet, "/vendors", list, listSettings),
		on(http.MethodGet, "/vendors/{id}", read, getSettings),
		on(http.MethodPut, "/vendors/{id}", MaySetServers, s.putSettings),
		on(http.MethodPost, "/vendors/{id}/test", MaySetServers, s.postTest),
		on(http.MethodPost, "/vendors/{id}/fetch", editLines, s.postFetch),
		on(http.MethodGet, "/mail-server", read, getMailServer),
		on(http.MethodPut, "/mail-server", MaySetServers, s.putMailServer),
		on(http.MethodPost, "/mail-server/test", MaySetServers, s.postTest),

		on(http.MethodGet, "/deliveries", list, listDeliveries),
		on(http.MethodPost, "/deliveries", edit, s.postDelivery),
		on(http.MethodGet, "/deliveries/{id}", read, func(c call) error { return s.answerDelivery(c, http.StatusOK) }),
		on(http.MethodGet, "/deliveries/{id}/file", read, s.getDeliveryFile),
		on(http.MethodPost, "/deliveries/{id}/send", edit, s.act(s.sendNow)),
		on(http.MethodPost, "/deliveries/{id}/mark-sent", edit, s.act(s.markSent)),
		on(http.MethodPost, "/deliveries/{id}/withdraw", edit, s.act(s.withdraw)),

		on(http.MethodGet, "/files", list, listFiles),
		on(http.MethodGet, "/files/{id}", read, getFile),
		on(http.MethodGet, "/files/{id}/file", read, getFileContent),
		on(http.MethodPost, "/files/{id}/apply", editLines, s.applyAgain),
	}}}
}

// listSettings answers with the vendors that have settings. It takes no query.
func listSettings(c call) error {
	all, err := jsontable.Select[*Settings](c.ctx, c.conn, settingsSQL+`WHERE id <> $1 ORDER BY id`, mailServerID)
	if err != nil {
		return fmt.Errorf("read how vendors are sent to: %w", err)
	}
	return web.JSON(c.Ctx, http.StatusOK, struct {
		Vendors []*Settings `json:"vendors"`
		Total   int         `json:"totalRecords"`
	}{all, len(all)})
}

func getSettings(c call) error {
	found, err := settingsOf(c.ctx, c.conn, c.id)
	if err != nil {
		return err
	}
	return web.JSON(c.Ctx, http.StatusOK, found[c.id])
}

func (s *Service) putSettings(c call) error {
	settings, err := web.SmallBody[Settings](c.Ctx)
	if err != nil {
		return err
	}
	settings.ID = c.id
	return route.Changed(c.Ctx, nil, s.saveSettings(c.ctx, c.conn, settings))
}

func getMailServer(c call) error {
	var server MailServer
	if _, err := readRow(c.ctx, c.conn, mailServerID, &server); err != nil {
		return err
	}
	return web.JSON(c.Ctx, http.StatusOK, server)
}

func (s *Service) putMailServer(c call) error {
	server, err := web.SmallBody[MailServer](c.Ctx)
	if err != nil {
		return err
	}
	return route.Changed(c.Ctx, nil, s.saveMailServer(c.ctx, c.conn, server))
}

func (s *Service) postTest(c call) error {
	if c.id == "" {
		c.id = mailServerID
	}
	result, err := s.check(c.ctx, c.conn, c.id)
	if err != nil {
		return err
	}
	return web.JSON(c.Ctx, http.StatusOK, result)
}

func (s *Service) postFetch(c call) error {
	result, err := s.fetch(c.ctx, c.conn, c.id)
	if err == nil && result.More {
		err = s.Jobs.Enqueue(c.ctx, c.conn, fetchJob{c.caller.Tenant, c.id})
	}
	if err != nil {
		return err
	}
	return web.JSON(c.Ctx, http.StatusOK, result)
}

// narrowing hides the rows whose acquisition units do not meet an SQL condition on the readable ones, $1.
func (c call) narrowing(table jsontable.Table, condition string) (jsontable.Narrowing, error) {
	all := jsontable.Narrowing{}
	if c.caller.Holds(ordering.MayBypassUnits) {
		return all, nil
	}
	units, err := vocabulary.Units(c.ctx, c.conn, c.caller.UserID)
	return all.And(table, condition, pq.Array(units.Readable())), err
}

// An order is open to the members of any of its units. A file has the units of several orders, so it takes all.
const (
	anyUnit  = `coalesce(nullif(doc->'acqUnitIds', '[]') ?| $1, true)`
	allUnits = `doc->'acqUnitIds' <@ to_jsonb($1::text[])`
)

func (c call) list(table jsontable.Table, key, condition string) error {
	narrowing, err := c.narrowing(table, condition)
	if err != nil {
		return err
	}
	return route.Resource[any]{Key: key, Find: func(_ *fiber.Ctx, search jsontable.Search) (*jsontable.Result, error) {
		return table.Find(c.conn, search, narrowing)
	}}.ServeList(c.Ctx)
}

func listDeliveries(c call) error { return c.list(deliveries, "deliveries", anyUnit) }

func (s *Service) postDelivery(c call) error {
	request, err := web.SmallBody[Request](c.Ctx)
	if err != nil {
		return err
	}
	if c.id, err = s.sendOrder(c.ctx, c.caller, request); err != nil {
		return err
	}
	return s.answerDelivery(c, http.StatusCreated)
}

func (s *Service) answerDelivery(c call, status int) error {
	d, err := s.delivery(c.ctx, c.caller, orders.Read, c.id)
	if err != nil {
		return err
	}
	return web.JSON(c.Ctx, status, d)
}

func (s *Service) act(action func(context.Context, okapi.Caller, string) error) func(call) error {
	return func(c call) error {
		if _, err := s.delivery(c.ctx, c.caller, orders.Update, c.id); err != nil {
			return err
		}
		return route.Changed(c.Ctx, nil, action(c.ctx, c.caller, c.id))
	}
}

func (s *Service) getDeliveryFile(c call) error {
	d, err := s.delivery(c.ctx, c.caller, orders.Read, c.id)
	if err != nil {
		return err
	}
	doc, err := s.file(c.ctx, c.conn, d)
	if err != nil {
		return err
	}
	if strings.HasPrefix(doc.MediaType, fiber.MIMETextHTML) {
		c.Set(fiber.HeaderContentSecurityPolicy, vendors.PagePolicy)
	} else {
		c.Attachment(doc.name)
	}
	c.Set(fiber.HeaderContentType, doc.MediaType)
	return c.Send(doc.Content)
}

func listFiles(c call) error {
	withoutReports := files
	withoutReports.Output = `doc - 'report'`
	return c.list(withoutReports, "files", allUnits)
}

// file returns the fetched file that the path names.
func (c call) file() (file *File, content []byte, err error) {
	narrowing, err := c.narrowing(files, allUnits)
	if err != nil {
		return nil, nil, err
	}
	doc, err := files.Get(c.ctx, c.conn, c.id, narrowing)
	if err != nil {
		return nil, nil, err
	}
	if err := c.conn.Get(c.ctx, &content, `SELECT content FROM {tenant}.vendor_file WHERE id = $1`, c.id); err != nil {
		return nil, nil, fmt.Errorf("read a vendor's file: %w", err)
	}
	err = json.Unmarshal(doc, &file)
	return file, content, err
}

func getFile(c call) error {
	file, _, err := c.file()
	if err != nil {
		return err
	}
	return web.JSON(c.Ctx, http.StatusOK, file)
}

func getFileContent(c call) error {
	file, content, err := c.file()
	if err != nil {
		return err
	}
	if file.Status == Interrupted && !c.caller.Holds(ordering.MayBypassUnits) {
		return conflict("fileIsInterrupted", "Quire does not know yet which orders this file concerns. It can be downloaded after the next fetch")
	}
	c.Attachment(file.Name)
	c.Set(fiber.HeaderContentType, fiber.MIMEOctetStream)
	return c.Send(content)
}

// applyAgain is for a file with a message that was skipped, once the cause is mended.
func (s *Service) applyAgain(c call) error {
	file, content, err := c.file()
	if err != nil {
		return err
	}
	if file.Status == Refused {
		return conflict("fileIsRefused", "This file cannot be read, so nothing of it can be applied")
	}
	s.apply(c.ctx, c.conn, file, content)
	return route.Changed(c.Ctx, nil, saveFile(c.ctx, c.conn, file, content))
}
